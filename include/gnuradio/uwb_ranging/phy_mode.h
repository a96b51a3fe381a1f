// The signal kernels use these settings too, so this header includes nothing of GNU Radio.
#pragma once

#include <memory>
#include <optional>
#include <string>

namespace uwb {
class PhyMode;
}

namespace gr::uwb_ranging {

//! The nominal rate of the data field. As text: 110k, 850k, 1.7M, 6.8M, 27M, 7.8M and 31M.
//! The last two are HPRF's with constraint length 7.
enum class bit_rate { kbps_110, kbps_850, mbps_1_7, mbps_6_8, mbps_27, mbps_7_8, mbps_31 };

//! The start-of-frame delimiter. As text, `ieee_4z1` is 4z1, and the others are as written.
enum class sfd_type {
    ieee,     //!< 64 symbols at 110 kb/s, else 8
    decawave, //!< 64 symbols at 110 kb/s, 16 at 850 kb/s, else 8
    ieee_4z1,
    ieee_4z2,
    ieee_4z3,
    ieee_4z4,
    // With a fixed length, whatever the data rate.
    ieee8,
    ieee64,
    decawave8,
    decawave16,
    decawave64,
};

//! What both ends of a link must share. New fields are added at the end.
struct phy_settings {
    int channel = 5;         //!< 0 to 15
    std::optional<int> code; //!< the preamble code, 1 to 32; by default the channel's first
    std::optional<int> prf;  //!< the mean PRF in MHz: 4, 16, 64, 125 or 250; or as the code has it
    int preamble = 1024;     //!< the number of SYNC symbols
    bit_rate data_rate = bit_rate::kbps_850;
    sfd_type sfd = sfd_type::ieee;
    int sp = 0;                         //!< the STS packet configuration, 0 to 3
    bool fast_phr = false;              //!< send the PHR at 6.8 Mb/s
    double chip_rate_hz = 499.2e6;      //!< any other is outside the standard
    std::optional<double> frequency_hz; //!< the carrier; by default the channel's centre
    bool any_code = false;              //!< allow a code that is not assigned to the channel
    // HPRF alone may change these.
    int sts_segments = 1; //!< 1 to 4
    int sts_length = 64;  //!< of a segment, in units of 512 chips: 16, 32, 64, 128 or 256
    int gap_index = 0;    //!< SP2: the number, 0 to 3, by which the PHR names the extra gap
    int extra_gap = 0;    //!< SP2: between the data and the STS, 0 to 127 units of 4 chips
    int fcs_octets = 2;   //!< 2 or 4
};

/*!
 * \brief Validated PHY settings, and the lengths that follow from them. Cheap to copy.
 *
 * Each constructor throws std::invalid_argument, naming the setting and what is allowed.
 */
class phy_mode {
public:
    phy_mode(const phy_settings& settings = {});
    //! From words such as "code=9 preamble=64" or "phy_set=hprf_14 code=27". Those left out take
    //! their defaults.
    phy_mode(const std::string& text);
    phy_mode(const char* text);

    //! With the code, the PRF and the carrier filled in.
    const phy_settings& settings() const;
    std::string text() const;

    double bandwidth_hz() const;
    double default_sample_rate_hz() const;
    //! One symbol of SYNC or SFD.
    double symbol_s() const;
    //! From a frame's start to its RMARKER.
    double shr_s() const;
    //! From the RMARKER to the frame's end.
    double tail_s(int psdu_octets) const;

    //! For this module's own blocks. The kernels' headers are not installed.
    explicit phy_mode(const uwb::PhyMode& kernel);
    const uwb::PhyMode& kernel() const { return *d_kernel; }

private:
    std::shared_ptr<const uwb::PhyMode> d_kernel;
};

} // namespace gr::uwb_ranging
