// IT++'s exact detectors for four streams of square QAM at four antennas.
//
// Usage: itpp_mimo METHOD POINTS INPUT VECTORS [OUTPUT]
// METHOD is `enumerate`, the max-log search of Modulator_NCD, or the first radius of the sphere
// decoder, which IT++ has for the real model alone. INPUT is as for mimo.rs. OUTPUT gets the decided points.
#include <itpp/itcomm.h>

#include <complex>
#include <fstream>
#include <string>
#include <vector>

const int antennas = 4;

int main(int count, char **arguments) {
    if (count < 5) return 2;
    const bool sphere = std::string(arguments[1]) != "enumerate";
    const double radius = sphere ? std::stod(arguments[1]) : 0.0;
    const int points = std::stoi(arguments[2]);
    std::ifstream input(arguments[3], std::ios::binary);
    std::vector<itpp::cvec> samples;
    std::vector<itpp::cmat> gains;
    std::vector<itpp::vec> real_samples;
    std::vector<itpp::mat> real_gains;
    for (std::complex<float> record[5][4]; input.read(reinterpret_cast<char *>(record), sizeof record);) {
        itpp::cvec y(antennas);
        itpp::cmat h(antennas, antennas);
        for (int r = 0; r < antennas; r++) {
            y(r) = record[0][r];
            // Each antenna sends a quarter of the power.
            for (int t = 0; t < antennas; t++) h(r, t) = 0.5f * record[1 + r][t];
        }
        samples.push_back(y);
        gains.push_back(h);
        const itpp::mat re = real(h), im = imag(h);
        real_samples.push_back(concat(real(y), imag(y)));
        real_gains.push_back(concat_vertical(concat_horizontal(re, -im), concat_horizontal(im, re)) / std::sqrt(2.0));
    }
    if (samples.empty()) return 2;

    itpp::ND_UQAM qam(antennas, points);
    itpp::ND_UPAM rails(2 * antennas, itpp::round_i(std::sqrt(points)));
    const itpp::QLLRvec priors = itpp::zeros_i(sum(qam.get_k()));
    itpp::QLLRvec llrs;
    std::ofstream output;
    if (count > 5) output.open(arguments[5], std::ios::binary);
    for (size_t done = 0; done < std::stoul(arguments[4]); done++) {
        const size_t at = done % samples.size();
        if (sphere) {
            rails.sphere_decoding(real_samples[at], real_gains[at], radius, 100.0, 1.5, llrs);
        } else {
            qam.demodulate_soft_bits(samples[at], gains[at], 0.01, priors, llrs, itpp::ND_UQAM::FULL_ENUM_MAXLOG);
        }
        if (!output.is_open()) continue;
        const itpp::bvec bits = llrs < 0;
        const itpp::vec parts = sphere ? rails.modulate_bits(bits) / std::sqrt(2.0) : itpp::vec();
        const itpp::cvec symbols = sphere ? to_cvec(parts.left(antennas), parts.right(antennas)) : qam.modulate_bits(bits);
        for (int t = 0; t < antennas; t++) {
            const std::complex<float> point(symbols(t));
            output.write(reinterpret_cast<const char *>(&point), sizeof point);
        }
    }
}
