// IT++'s exact log-MAP decoder for the 16-state recursive code (23, 35).
//
// Usage: itpp_log_map INPUT SYMBOLS [OUTPUT]
// INPUT holds open frames of 1024 symbols as floats, four label metrics each; the label is twice
// the input plus the parity bit. OUTPUT gets one byte per decision.
#include <itpp/itcomm.h>

#include <fstream>
#include <string>
#include <vector>

int main(int count, char **arguments) {
    const int frame = 1024;
    if (count < 3) return 2;
    std::ifstream input(arguments[1], std::ios::binary);
    std::vector<itpp::vec> systematic;
    std::vector<itpp::mat> parity;
    for (float metrics[frame][4]; input.read(reinterpret_cast<char *>(metrics), sizeof metrics);) {
        systematic.emplace_back(frame);
        parity.emplace_back(frame, 1);
        for (int n = 0; n < frame; n++) {
            systematic.back()(n) = metrics[n][0] - metrics[n][2];
            parity.back()(n, 0) = metrics[n][0] - metrics[n][1];
        }
    }
    if (systematic.empty()) return 2;

    itpp::Rec_Syst_Conv_Code code;
    code.set_generator_polynomials(itpp::ivec("023 035"), 5);
    code.set_scaling_factor(1.0);
    std::ofstream output;
    if (count > 3) output.open(arguments[3], std::ios::binary);
    itpp::vec priors = itpp::zeros(frame), extrinsics;
    for (size_t done = 0; done < std::stoul(arguments[2]) / frame; done++) {
        size_t at = done % systematic.size();
        code.log_decode(systematic[at], parity[at], priors, extrinsics, false, "LOGMAP");
        for (int n = 0; n < frame && output.is_open(); n++) output.put(extrinsics(n) + systematic[at](n) < 0);
    }
}
