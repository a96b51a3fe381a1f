#pragma once

#include <gnuradio/uwb_ranging/correlator.h>
#include <gnuradio/uwb_ranging/demodulator.h>
#include <gnuradio/uwb_ranging/first_path.h>
#include <gnuradio/uwb_ranging/frame_detector.h>
#include <gnuradio/uwb_ranging/matched_filter.h>
