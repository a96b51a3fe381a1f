#pragma once

#include <gnuradio/thread/thread.h>

#include <deque>
#include <functional>

namespace gr::uwb_ranging {

// A second thread for one block. It does the block's jobs in the order in which they were given.
// The block's waits for it end when the flowgraph is stopped.
class OrderedWorker {
public:
    using Job = std::function<void()>; // it must throw no std::exception

    ~OrderedWorker() { stop(); }

    // Waits while a few jobs are open already, so that memory stays bounded.
    void add(Job job);
    bool is_idle();
    void wait_until_idle();
    // Ends the thread once its jobs are done, or at one that waits for another block.
    void stop();

private:
    void run();

    gr::thread::mutex d_mutex;
    gr::thread::condition_variable d_added, d_done;
    std::deque<Job> d_jobs; // the first is being done
    gr::thread::thread d_thread;
};

} // namespace gr::uwb_ranging
