#include "blocks/ordered_worker.h"

#include <utility>

namespace gr::uwb_ranging {
namespace {

// Enough to even out frames that come in a cluster. The largest holds 80 MB.
constexpr size_t most_open_jobs = 6;

} // namespace

void OrderedWorker::add(Job job)
{
    if (!d_thread.joinable())
        d_thread = gr::thread::thread([this] { run(); });
    {
        gr::thread::scoped_lock lock(d_mutex);
        d_done.wait(lock, [this] { return d_jobs.size() < most_open_jobs; });
        d_jobs.push_back(std::move(job));
    }
    d_added.notify_one();
}

bool OrderedWorker::is_idle()
{
    const gr::thread::scoped_lock lock(d_mutex);
    return d_jobs.empty();
}

void OrderedWorker::wait_until_idle()
{
    gr::thread::scoped_lock lock(d_mutex);
    d_done.wait(lock, [this] { return d_jobs.empty(); });
}

void OrderedWorker::stop()
{
    if (!d_thread.joinable())
        return;
    const boost::this_thread::disable_interruption patient;
    d_thread.interrupt();
    d_thread.join();
    d_jobs.clear();
}

// An interruption, which ends the thread, is noticed only in a wait.
void OrderedWorker::run()
{
    for (gr::thread::scoped_lock lock(d_mutex);;) {
        d_added.wait(lock, [this] { return !d_jobs.empty(); });
        Job job = std::move(d_jobs.front());
        lock.unlock();
        std::exchange(job, {})();
        lock.lock();
        d_jobs.pop_front();
        d_done.notify_one();
    }
}

} // namespace gr::uwb_ranging
