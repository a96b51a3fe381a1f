#pragma once

#include <gnuradio/attributes.h>

#ifdef gnuradio_uwb_ranging_EXPORTS
#define UWB_RANGING_API __GR_ATTR_EXPORT
#else
#define UWB_RANGING_API __GR_ATTR_IMPORT
#endif
