#pragma once

#include <gnuradio/block.h>
#include <gnuradio/uwb_ranging/api.h>

#include <atomic>
#include <mutex>
#include <set>

namespace gr::uwb_ranging {

/*!
 * \brief What every C++ block of this module shares.
 *
 * Any thread may call a block's setters. One that refuses a value throws std::invalid_argument,
 * and changes nothing.
 */
class UWB_RANGING_API stage : public gr::block {
public:
    //! The number of malformed messages so far.
    uint64_t dropped() const { return d_dropped; }

    /*!
     * \brief Whether the block sends no faster than its subscribers empty their queues.
     *
     * GNU Radio's message queues have no limit, so this keeps memory bounded behind a file. Behind
     * a radio it would lose samples instead. It is on at first. A block that reads a stream turns
     * it off at the `rx_rate` tag with which radios begin, unless it has been set.
     */
    void set_back_pressure(bool is_on) { d_back_pressure = is_on ? choice::on : choice::off; }
    bool back_pressure() const { return d_back_pressure != choice::off; }

protected:
    stage(const std::string& name, io_signature::sptr input, io_signature::sptr output);

    //! Counts a malformed message, and logs the first.
    void drop(const std::string& cause);
    //! Sends on "out", under back-pressure if that is on.
    void publish(const pmt::pmt_t& message);
    //! Turns back-pressure off, unless it has been set.
    void note_live_source();
    //! The body of a setter that a subclass does not override. Throws std::logic_error.
    [[noreturn]] void cannot_change(const char* parameter) const;

private:
    enum class choice { unset, on, off };
    void wait_for(const pmt::pmt_t& alias, const pmt::pmt_t& port);

    std::atomic<uint64_t> d_dropped{0};
    std::atomic<choice> d_back_pressure{choice::unset};
    std::mutex d_publishing;
    std::set<pmt::pmt_t> d_stalled; // subscribers that are not waited for until they catch up
};

/*!
 * \brief Makes a block handle every queued message before it finishes.
 *
 * GNU Radio does not order a block's ports, so the "done" from upstream can overtake the last
 * frame.
 */
UWB_RANGING_API void drain_before_finishing(gr::block& block);

} // namespace gr::uwb_ranging
