#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

namespace uwb {

// What the stages noticed about a frame that its impulse response does not show. The demodulator
// applies it to the arrival, so it holds whichever first-path method is used.
struct Doubts {
    // Sentences. A message keeps each one as a symbol for good, so take them from a small set.
    std::vector<std::string> warnings;
    double sigma_s = 0;  // adds to the first path's in quadrature
    std::string untimed; // "overload" or "collision", if the frame is to have no time
    // The energy of the frame's paths that come too late for its response, over that of the rest.
    double later_energy_ratio = 0;

    static auto holding(const char* word)
    {
        return [word](const std::string& sentence) { return sentence.find(word) != sentence.npos; };
    }

    bool mentions(const char* word) const
    {
        return std::any_of(warnings.begin(), warnings.end(), holding(word));
    }

    void withdraw(const char* word)
    {
        warnings.erase(std::remove_if(warnings.begin(), warnings.end(), holding(word)),
                       warnings.end());
    }

    void warn(const std::string& sentence, double extra_sigma_s = 0)
    {
        if (std::find(warnings.begin(), warnings.end(), sentence) == warnings.end())
            warnings.push_back(sentence);
        sigma_s = std::hypot(sigma_s, extra_sigma_s);
    }
};

} // namespace uwb
