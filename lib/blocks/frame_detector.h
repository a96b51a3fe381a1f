#pragma once

#include "rx/detector_settings.h"

#include <gnuradio/uwb_ranging/receiver_blocks.h>

namespace gr::uwb_ranging {

// `frame_detector::make`, with the settings that are not public too.
frame_detector::sptr make_frame_detector(const std::string& mode, double sample_rate_hz,
                                         const std::string& sample_format,
                                         const uwb::DetectorSettings& settings);

} // namespace gr::uwb_ranging
