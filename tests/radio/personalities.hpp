// What each radio's SoapySDR driver does, as far as its source tells.

#pragma once

#include <SoapySDR/Types.hpp>

#include <stdexcept>
#include <string>
#include <vector>

struct Personality {
    std::string name = "plain";
    std::string hardware;
    // These pairs are indexed by SOAPY_SDR_TX (0) and SOAPY_SDR_RX (1).
    size_t channels[2] = {2, 2};
    size_t mtu[2] = {4096, 4096};
    SoapySDR::Range gains[2] = {{0, 60}, {0, 60}};
    std::vector<std::string> antennas[2] = {{"A", "B"}, {"A", "B"}};
    SoapySDR::RangeList rates = {{1e3, 1e8}};
    SoapySDR::Range frequencies = {1e6, 6e9};
    SoapySDR::RangeList filters;
    // Without a queue, samples are on the air as soon as they are written.
    size_t queue = 0;
    bool has_clock = false;
    bool has_agc = false;
    // Without bits, samples pass exactly, at any rate and frequency.
    int bits = 0;
    double ppm = 0;
    float dc = 0;

    static Personality named(const std::string &name) {
        Personality is;
        is.name = name;
        if (name == "b210") {
            is.set("B210", 2, 2040, {0, 89.75}, {0, 76}, 32768, 12, 2);
            is.antennas[0] = {"TX/RX"}, is.antennas[1] = {"RX2", "TX/RX"};
            is.rates = {{31250, 16e6}}, is.frequencies = {42e6, 6008e6};
            is.filters = {{2e5, 56e6}}, is.has_clock = is.has_agc = true;
        } else if (name == "lime") {
            is.set("LimeSDR-USB", 2, 1020, {-12, 64}, {-12, 61}, 4194304, 12, -3);
            is.antennas[0] = {"BAND1", "BAND2"}, is.antennas[1] = {"LNAL", "LNAH", "LNAW"};
            is.rates = {{1e5, 61.44e6}}, is.frequencies = {0, 3.8e9};
            is.filters = {{1.4e6, 130e6}}, is.has_clock = true;
        } else if (name == "pluto") {
            is.set("ADALM-PLUTO", 1, 4096, {0, 89}, {0, 73}, 4 * 4096, 12, -25);
            is.antennas[0] = {"A"}, is.antennas[1] = {"A_BALANCED"};
            is.rates = {{65105, 61.44e6}}, is.frequencies = {70e6, 6e9};
            is.filters = {{2e5, 10e6}}, is.has_agc = true, is.mtu[1] = 32768;
        } else if (name == "hackrf") {
            is.set("HackRF One", 1, 131072, {0, 61}, {0, 116}, 19 * 131072, 8, 20);
            is.antennas[0] = is.antennas[1] = {"TX/RX"};
            is.rates.clear(), is.frequencies = {0, 7250e6};
            for (int megahertz = 1; megahertz <= 20; ++megahertz) {
                is.rates.emplace_back(1e6 * megahertz, 1e6 * megahertz);
            }
            is.filters = {{1.75e6, 1.75e6}, {2.5e6, 2.5e6}, {28e6, 28e6}}, is.dc = 0.3F;
        } else if (name == "bladerf") {
            is.set("bladerf2", 2, 4096, {-23.75, 66}, {-15, 60}, 32 * 2048, 12, 1);
            is.antennas[0] = {"TX"}, is.antennas[1] = {"RX"};
            is.rates = {{520834, 61.44e6}}, is.frequencies = {70e6, 6e9};
            is.filters = {{2e5, 56e6}}, is.has_clock = is.has_agc = true;
        } else if (name == "rtlsdr") {
            is.set("RTLSDR", 1, 131072, {0, 0}, {0, 49.6}, 0, 8, 30);
            is.channels[0] = 0, is.antennas[1] = {"RX"};
            is.rates = {{225001, 3e5}, {900001, 3.2e6}}, is.frequencies = {24e6, 1764e6};
            is.has_agc = true, is.dc = 0.003F;
        } else if (name != "plain") {
            throw std::runtime_error("the loopback has no personality " + name);
        }
        return is;
    }

  private:
    void set(const char *key, size_t count, size_t buffer, SoapySDR::Range tx_gains,
             SoapySDR::Range rx_gains, size_t waiting, int depth, double crystal) {
        hardware = key;
        channels[0] = channels[1] = count;
        mtu[0] = mtu[1] = buffer;
        gains[0] = tx_gains, gains[1] = rx_gains;
        queue = waiting, bits = depth, ppm = crystal;
    }
};
