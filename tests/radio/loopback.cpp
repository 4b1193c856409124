// A two-channel SoapySDR radio for tests: driver=soapy,soapy_driver=spacetime_loopback.
//
// Its "air" is a file. A transmitter appends to it and a receiver follows it from the start, so
// the two may be different processes. Each write becomes a record: two 32-bit words (the number
// of samples, and 1 at the end of a burst), then the cf32 samples of both channels, interleaved.
// Settings and stream events go, one to a line, to a file of the same name with ".log" added.
//
//   air=PATH        the file; without it the module offers no device
//   channels=1      only one channel
//   faults=true     partial transfers, timeouts, underflows and overflows, in a fixed cycle
//   lose=N          the samples that each overflow loses (default 0)
//   idle=timeout    between bursts a receiver times out, rather than hearing silence
//   stall_after=N   after N samples a transmitter takes only zeros
//   fail_after=N    after N samples a stream fails for good

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdint>
#include <fstream>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

namespace {

using Sample = std::complex<float>;
using Frame = std::array<Sample, 2>;

constexpr size_t MTU = 4096;
constexpr double RATE_STEP_HZ = 1000;

struct Header {
    uint32_t count;
    uint32_t ends_burst;
};

struct Settings {
    double frequency = 0;
    double rate = 1e6;
    double gain = 0;
    std::string antenna = "A";
};

struct Link {
    std::vector<size_t> channels;
    std::fstream air;
    bool active = false;
    size_t calls = 0;
    size_t moved = 0;
    // The receiver's current record, and how much of it has been heard or lost.
    std::vector<Frame> record;
    size_t heard = 0;
    size_t to_lose = 0;
    bool in_burst = false;

    // Takes the next record, if all of it has been written.
    bool advance() {
        const auto start = air.tellg();
        Header header{};
        air.read(reinterpret_cast<char *>(&header), sizeof header);
        std::vector<Frame> frames(air ? header.count : 0);
        air.read(reinterpret_cast<char *>(frames.data()), bytes(frames));
        if (!air) {
            air.clear();
            air.seekg(start);
            return false;
        }
        record = std::move(frames);
        heard = 0;
        in_burst = header.ends_burst == 0;
        return true;
    }

    static std::streamsize bytes(const std::vector<Frame> &frames) {
        return static_cast<std::streamsize>(frames.size() * sizeof(Frame));
    }
};

void pause(long microseconds) {
    std::this_thread::sleep_for(std::chrono::microseconds(microseconds));
}

class Loopback : public SoapySDR::Device {
  public:
    explicit Loopback(SoapySDR::Kwargs given) : args(std::move(given)) {}

    size_t getNumChannels(int) const override { return number("channels", 2); }

    std::vector<std::string> listAntennas(int, size_t) const override { return {"A", "B"}; }
    std::string getAntenna(int way, size_t channel) const override {
        return settings.at(slot(way, channel)).antenna;
    }
    void setAntenna(int way, size_t channel, const std::string &name) override {
        change(way, channel, "antenna " + name).antenna = name;
    }

    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 60}; }
    double getGain(int way, size_t channel) const override {
        return settings.at(slot(way, channel)).gain;
    }
    void setGain(int way, size_t channel, double gain) override {
        change(way, channel, "gain " + whole(gain)).gain = gain;
    }

    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{1e6, 6e9}}; }
    double getFrequency(int way, size_t channel) const override {
        return settings.at(slot(way, channel)).frequency;
    }
    void setFrequency(int way, size_t channel, double hz, const SoapySDR::Kwargs &) override {
        change(way, channel, "frequency " + whole(hz)).frequency = hz;
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e3, 1e8}}; }
    double getSampleRate(int way, size_t channel) const override {
        return settings.at(slot(way, channel)).rate;
    }
    void setSampleRate(int way, size_t channel, double hz) override {
        const double rounded = std::round(hz / RATE_STEP_HZ) * RATE_STEP_HZ;
        change(way, channel, "rate " + whole(rounded)).rate = rounded;
    }

    SoapySDR::Stream *setupStream(int way, const std::string &format,
                                  const std::vector<size_t> &channels,
                                  const SoapySDR::Kwargs &) override {
        if (format != SOAPY_SDR_CF32) {
            throw std::runtime_error("the loopback carries only CF32");
        }
        const std::ofstream created(args.at("air"), std::ios::app);
        auto *link = new Link;
        link->channels = channels;
        const auto mode = way == SOAPY_SDR_TX ? std::ios::app : std::ios::in;
        link->air.open(args.at("air"), mode | std::ios::binary);
        return reinterpret_cast<SoapySDR::Stream *>(link);
    }
    void closeStream(SoapySDR::Stream *stream) override { delete &link_of(stream); }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return MTU; }

    int activateStream(SoapySDR::Stream *stream, int, long long, size_t) override {
        link_of(stream).active = true;
        log("activate");
        return 0;
    }
    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        link_of(stream).active = false;
        log("deactivate");
        return 0;
    }

    int writeStream(SoapySDR::Stream *stream, const void *const *buffers, size_t asked, int &flags,
                    long long, long timeout_us) override {
        Link &link = link_of(stream);
        const int allowed = allow(link, asked, SOAPY_SDR_UNDERFLOW);
        if (allowed <= 0) {
            return allowed;
        }
        std::vector<Frame> frames(static_cast<size_t>(allowed));
        for (size_t port = 0; port < link.channels.size(); ++port) {
            for (size_t n = 0; n < frames.size(); ++n) {
                frames[n].at(link.channels[port]) = static_cast<const Sample *>(buffers[port])[n];
            }
        }
        const auto is_zero = [](const Frame &frame) { return frame == Frame{}; };
        if (link.moved >= number("stall_after", SIZE_MAX) &&
            !std::all_of(frames.begin(), frames.end(), is_zero)) {
            pause(timeout_us);
            return SOAPY_SDR_TIMEOUT;
        }
        const bool ends = (flags & SOAPY_SDR_END_BURST) != 0 && frames.size() == asked;
        const Header header{static_cast<uint32_t>(allowed), ends ? 1U : 0U};
        link.air.write(reinterpret_cast<const char *>(&header), sizeof header);
        link.air.write(reinterpret_cast<const char *>(frames.data()), Link::bytes(frames));
        link.moved += frames.size();
        return link.air.flush() ? allowed : SOAPY_SDR_STREAM_ERROR;
    }

    int readStream(SoapySDR::Stream *stream, void *const *buffers, size_t asked, int &,
                   long long &, long) override {
        Link &link = link_of(stream);
        const int allowed = allow(link, asked, SOAPY_SDR_OVERFLOW);
        if (allowed <= 0) {
            link.to_lose += allowed == SOAPY_SDR_OVERFLOW ? number("lose", 0) : 0;
            return allowed;
        }
        if (link.heard == link.record.size() && !link.advance()) {
            pause(2000);
            if (link.in_burst || is("idle", "timeout")) {
                return SOAPY_SDR_TIMEOUT;
            }
            link.record.assign(MTU, Frame{});
            link.heard = 0;
        }
        const size_t lost = std::min(link.to_lose, link.record.size() - link.heard);
        link.to_lose -= lost;
        link.heard += lost;
        const size_t count = std::min(static_cast<size_t>(allowed), link.record.size() - link.heard);
        for (size_t port = 0; port < link.channels.size(); ++port) {
            for (size_t n = 0; n < count; ++n) {
                static_cast<Sample *>(buffers[port])[n] =
                    link.record[link.heard + n].at(link.channels[port]);
            }
        }
        link.heard += count;
        link.moved += count;
        return static_cast<int>(count);
    }

  private:
    // How many samples a call may move, or the error that it is to return.
    int allow(Link &link, size_t asked, int gap) const {
        if (!link.active || link.moved >= number("fail_after", SIZE_MAX)) {
            return SOAPY_SDR_STREAM_ERROR;
        }
        const size_t call = ++link.calls;
        if (!is("faults", "true")) {
            return static_cast<int>(std::min(asked, MTU));
        }
        if (call % 7 == 0) {
            return SOAPY_SDR_TIMEOUT;
        }
        if (call % 11 == 0) {
            return gap;
        }
        return static_cast<int>(std::min(asked, 1 + call * 397 % MTU));
    }

    Settings &change(int way, size_t channel, const std::string &event) {
        log((way == SOAPY_SDR_TX ? "tx" : "rx") + std::to_string(channel) + " " + event);
        return settings.at(slot(way, channel));
    }
    void log(const std::string &event) const {
        std::ofstream(args.at("air") + ".log", std::ios::app) << event + "\n";
    }
    bool is(const std::string &key, const std::string &value) const {
        return args.count(key) != 0 && args.at(key) == value;
    }
    size_t number(const std::string &key, size_t otherwise) const {
        return args.count(key) != 0 ? std::stoul(args.at(key)) : otherwise;
    }
    static size_t slot(int way, size_t channel) { return 2 * channel + (way == SOAPY_SDR_TX); }
    static std::string whole(double value) { return std::to_string(std::llround(value)); }
    static Link &link_of(SoapySDR::Stream *stream) { return *reinterpret_cast<Link *>(stream); }

    SoapySDR::Kwargs args;
    std::array<Settings, 4> settings;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) {
    return args.count("air") != 0 ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
}

SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new Loopback(args); }

const SoapySDR::Registry registration("spacetime_loopback", &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace
