#pragma once

#include <gnuradio/block.h>

#include <atomic>

namespace gr::uwb_ranging {

/*!
 * \brief What every C++ block of this module shares. docs/messages.md describes the messages.
 */
class stage : public gr::block {
public:
    //! The number of malformed messages so far.
    uint64_t dropped() const { return d_dropped; }

protected:
    stage(const std::string& name, io_signature::sptr input, io_signature::sptr output);

    //! Counts a malformed message, and logs the first.
    void drop(const std::string& cause);
    //! Sends on "out". It waits while a receiver's queue is long, so that memory stays bounded.
    void publish(const pmt::pmt_t& message);

private:
    std::atomic<uint64_t> d_dropped{0};
};

/*!
 * \brief Makes a block handle every queued message before it finishes.
 *
 * GNU Radio does not order a block's ports, so the "done" from upstream can overtake the last
 * frame.
 */
void drain_before_finishing(gr::block& block);

} // namespace gr::uwb_ranging
