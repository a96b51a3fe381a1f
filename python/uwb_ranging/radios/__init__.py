"""Opening, tuning and timing UHD and SoapySDR devices."""
