#include <gnuradio/uwb_ranging/phy_mode.h>

#include "phy/layout.h"

namespace gr::uwb_ranging {

phy_mode::phy_mode(const uwb::PhyMode& kernel) : d_kernel(std::make_shared<uwb::PhyMode>(kernel)) {}
phy_mode::phy_mode(const phy_settings& settings) : phy_mode(uwb::PhyMode(settings)) {}
phy_mode::phy_mode(const std::string& text) : phy_mode(uwb::PhyMode::from_text(text)) {}
phy_mode::phy_mode(const char* text) : phy_mode(std::string(text)) {}

const phy_settings& phy_mode::settings() const { return d_kernel->resolved(); }
std::string phy_mode::text() const { return d_kernel->text(); }

double phy_mode::bandwidth_hz() const { return d_kernel->bandwidth_hz(); }
double phy_mode::default_sample_rate_hz() const { return d_kernel->default_sample_rate_hz(); }
double phy_mode::symbol_s() const { return d_kernel->symbol_s(); }
double phy_mode::shr_s() const { return d_kernel->shr_s(); }
double phy_mode::tail_s(int psdu_octets) const { return uwb::tail_s(*d_kernel, psdu_octets); }

} // namespace gr::uwb_ranging
