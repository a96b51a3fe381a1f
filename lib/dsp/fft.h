#pragma once

#include <complex>
#include <cstddef>

struct fftwf_plan_s;

namespace uwb {

// An in-place FFT over a buffer of its own. Neither direction scales.
class Fft {
public:
    explicit Fft(size_t size);
    ~Fft();
    Fft(const Fft&) = delete;
    Fft& operator=(const Fft&) = delete;

    size_t size() const { return d_size; }
    std::complex<float>* data() { return d_data; }
    void forward();
    void inverse();

private:
    size_t d_size;
    std::complex<float>* d_data;
    fftwf_plan_s* d_forward;
    fftwf_plan_s* d_inverse;
};

} // namespace uwb
