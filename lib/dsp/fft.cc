#include "dsp/fft.h"

#include <fftw3.h>

#include <mutex>
#include <new>

namespace uwb {

Fft::Fft(size_t size) : d_size(size)
{
    // GNU Radio's own FFT blocks share FFTW's planner with us, under a lock that we cannot see.
    static std::once_flag once;
    std::call_once(once, [] {
        fftwf_init_threads(); // as they do: without it, their saved wisdom no longer loads
        fftwf_make_planner_thread_safe();
    });

    fftwf_complex* buffer = fftwf_alloc_complex(size);
    if (!buffer)
        throw std::bad_alloc();
    d_data = reinterpret_cast<std::complex<float>*>(buffer);
    // A measured plan would differ from run to run, and so would the rounding of its results.
    d_forward = fftwf_plan_dft_1d(int(size), buffer, buffer, FFTW_FORWARD, FFTW_ESTIMATE);
    d_inverse = fftwf_plan_dft_1d(int(size), buffer, buffer, FFTW_BACKWARD, FFTW_ESTIMATE);
}

Fft::~Fft()
{
    fftwf_destroy_plan(d_forward);
    fftwf_destroy_plan(d_inverse);
    fftwf_free(d_data);
}

void Fft::forward() { fftwf_execute(d_forward); }

void Fft::inverse() { fftwf_execute(d_inverse); }

} // namespace uwb
