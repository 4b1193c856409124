// IT++'s channels and liquid-dsp's modulators.
//
// Usage: signal_peers noise|doppler|gmsk|cpfsk SAMPLES
// Prints the mean power of one block in every 64, as a check that the work was done.
#include <itpp/itcomm.h>

#include <complex>
#include <cstdio>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include <liquid/liquid.h>

int main(int count, char **arguments) {
    const int block = 8192, sps = 8;
    itpp::cvec ones = itpp::ones_c(block), channel_output;
    itpp::AWGN_Channel noise(1.0);
    itpp::TDL_Channel fading(itpp::vec("0"), itpp::ivec("0"));
    fading.set_norm_doppler(0.01);
    fading.set_correlated_method(itpp::IFFT);

    // The pulse of GMSK spans four symbols. liquid-dsp has no 2REC, so 1REC stands in for it.
    gmskmod gmsk = gmskmod_create(sps, 2, 0.3f);
    cpfskmod cpfsk = cpfskmod_create(3, 0.5f, sps, 1, 0.3f, LIQUID_CPFSK_SQUARE);
    itpp::ivec symbols = itpp::randi(block / sps, 0, 7);
    std::vector<std::complex<float>> modulated(block);

    std::map<std::string, std::function<void()>> jobs = {
        {"noise", [&] { channel_output = noise(ones); }},
        {"doppler", [&] { fading.filter(ones, channel_output); }},
        {"gmsk", [&] { for (int n = 0; n < block / sps; n++) gmskmod_modulate(gmsk, symbols(n) & 1, &modulated[n * sps]); }},
        {"cpfsk", [&] { for (int n = 0; n < block / sps; n++) cpfskmod_modulate(cpfsk, symbols(n), &modulated[n * sps]); }},
    };
    if (count != 3 || !jobs.count(arguments[1])) return 2;
    double energy = 0, measured = 0;
    for (unsigned long done = 0; done < std::stoul(arguments[2]) / block; done++) {
        jobs[arguments[1]]();
        for (int n = 0; n < block && done % 64 == 0; n++, measured++)
            energy += channel_output.size() ? std::norm(channel_output(n)) : std::norm(modulated[n]);
    }
    std::printf("%f\n", energy / measured);
}
