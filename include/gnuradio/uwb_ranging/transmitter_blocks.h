#pragma once

#include <gnuradio/uwb_ranging/burst_to_stream.h>
#include <gnuradio/uwb_ranging/frame_encoder.h>
#include <gnuradio/uwb_ranging/preamble_spreader.h>
#include <gnuradio/uwb_ranging/pulse_shaper.h>
#include <gnuradio/uwb_ranging/shr_framer.h>
