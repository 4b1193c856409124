// A SoapySDR radio for tests: driver=soapy,soapy_driver=spacetime_loopback.
//
// Its "air" is a file. A transmitter appends to it and a receiver follows it from the start, so
// the two may be different processes. Each channel hears the channel of the same number.
// Settings and stream events go, one to a line, to a file of the same name with ".log" added.
//
//   air=PATH          the file; without it the module offers no device
//   personality=NAME  b210, lime, pluto, hackrf, bladerf or rtlsdr; by default a flawless radio
//   channels=1        only one channel
//   faults=true       partial transfers, timeouts, underflows and overflows, in a fixed cycle
//   lose=N            the samples that each overflow loses (default 0)
//   idle=timeout      between bursts a receiver times out, rather than hearing silence
//   stall_after=N     after N samples a transmitter takes only zeros
//   fail_after=N      after N samples a stream fails for good
//   latency_ms=N      how long after a look at the clock a timed command reaches the radio

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <memory>

#include "air.hpp"
#include "personalities.hpp"

namespace {

// The samples by which a B210's second channel is late, in a burst without a time.
constexpr size_t SKEW = 37;

struct Settings {
    double frequency = 2.4e9;
    double rate = 0;
    double gain = 0;
    double filter = 18e6;
    bool agc = false;
    std::string antenna;
};

struct Link {
    int way = 0;
    std::vector<size_t> channels;
    bool active = false;
    bool in_burst = false;
    bool late = false;
    size_t calls = 0;
    size_t moved = 0;
    std::deque<int> status;
    // A transmitter's buffer that is not full yet, or a receiver's current record.
    Frames frames;

    std::unique_ptr<Queue> queue;
    double start = 0;
    std::deque<Sample> skewed;

    std::unique_ptr<Listener> listener;
    size_t heard = 0;
    size_t to_lose = 0;
    size_t lost = 0;
};

class Loopback : public SoapySDR::Device {
  public:
    explicit Loopback(SoapySDR::Kwargs given)
        : args(std::move(given)),
          own(Personality::named(args.count("personality") ? args.at("personality") : "plain")) {
        for (size_t n = 0; n < settings.size(); ++n) {
            settings[n].antenna = own.antennas[n % 2][0];
            settings[n].rate = own.name == "lime" ? 0 : 1e6;
            settings[n].agc = own.name == "bladerf" && n % 2 == SOAPY_SDR_RX;
        }
    }

    std::string getHardwareKey() const override { return own.hardware; }
    size_t getNumChannels(int way) const override { return number("channels", own.channels[way]); }

    std::vector<std::string> listAntennas(int way, size_t) const override { return own.antennas[way]; }
    std::string getAntenna(int way, size_t channel) const override { return of(way, channel).antenna; }
    void setAntenna(int way, size_t channel, const std::string &name) override {
        change(way, channel, "antenna " + name).antenna = name;
    }

    SoapySDR::Range getGainRange(int way, size_t) const override { return own.gains[way]; }
    double getGain(int way, size_t channel) const override { return of(way, channel).gain; }
    void setGain(int way, size_t channel, double gain) override {
        change(way, channel, "gain " + whole(gain)).gain = gain;
    }
    bool hasGainMode(int way, size_t) const override { return own.has_agc && way == SOAPY_SDR_RX; }
    bool getGainMode(int way, size_t channel) const override { return of(way, channel).agc; }
    void setGainMode(int way, size_t channel, bool on) override {
        change(way, channel, on ? "agc on" : "agc off").agc = on;
    }

    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return own.filters; }
    double getBandwidth(int way, size_t channel) const override { return of(way, channel).filter; }
    void setBandwidth(int way, size_t channel, double hz) override {
        change(way, channel, "filter " + whole(hz)).filter = hz;
    }

    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {own.frequencies}; }
    double getFrequency(int way, size_t channel) const override { return of(way, channel).frequency; }
    void setFrequency(int way, size_t channel, double hz, const SoapySDR::Kwargs &) override {
        if (own.name != "pluto" || (hz >= 325e6 && hz <= 3.8e9)) {
            change(way, channel, "frequency " + whole(hz)).frequency = hz;
        }
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return own.rates; }
    double getSampleRate(int way, size_t channel) const override {
        return of(way, channel).rate - (own.name == "pluto" ? 1 : 0);
    }
    void setSampleRate(int way, size_t channel, double hz) override {
        const auto holds = [hz](const SoapySDR::Range &range) {
            return range.minimum() <= hz && hz <= range.maximum();
        };
        const bool takes_any = own.name == "hackrf" || own.name == "b210";
        if (!takes_any && std::none_of(own.rates.begin(), own.rates.end(), holds)) {
            throw std::runtime_error("the rate is out of range");
        }
        const double rate = own.bits == 0 ? std::round(hz / 1000) * 1000 : std::floor(hz);
        change(way, channel, "rate " + whole(rate)).rate = rate;
    }

    bool hasHardwareTime(const std::string &) const override { return own.has_clock; }
    long long getHardwareTime(const std::string &) const override {
        return clock_read = std::llround(seconds() * 1e9);
    }

    SoapySDR::Stream *setupStream(int way, const std::string &format,
                                  const std::vector<size_t> &channels,
                                  const SoapySDR::Kwargs &) override {
        if (format != SOAPY_SDR_CF32) {
            throw std::runtime_error("the loopback carries only CF32");
        }
        if (own.name == "bladerf" && channels.size() == 2 && channels[0] != 0) {
            throw std::runtime_error("the channels must be 0, 1");
        }
        const std::ofstream created(args.at("air"), std::ios::app);
        auto *link = new Link;
        link->way = way, link->channels = channels;
        if (way == SOAPY_SDR_TX) {
            link->queue = std::make_unique<Queue>(args.at("air"));
        } else {
            link->listener = std::make_unique<Listener>(args.at("air"));
        }
        return reinterpret_cast<SoapySDR::Stream *>(link);
    }
    void closeStream(SoapySDR::Stream *stream) override { delete &link_of(stream); }
    size_t getStreamMTU(SoapySDR::Stream *stream) const override { return own.mtu[link_of(stream).way]; }

    int activateStream(SoapySDR::Stream *stream, int flags, long long time, size_t) override {
        Link &link = link_of(stream);
        const bool timed = (flags & SOAPY_SDR_HAS_TIME) != 0;
        if (timed && !own.has_clock) {
            return SOAPY_SDR_NOT_SUPPORTED;
        }
        if (own.name == "b210" && link.way == SOAPY_SDR_RX && link.channels.size() == 2 && !timed) {
            throw std::runtime_error("two channels cannot start without a time");
        }
        if (of(link).rate == 0) {
            throw std::runtime_error("the sample rate has not been set");
        }
        link.active = true, link.late = timed && is_late(time);
        log("activate");
        return 0;
    }
    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        Link &link = link_of(stream);
        link.active = false;
        if (link.queue) {
            link.queue->discard();
        }
        log("deactivate");
        return 0;
    }

    int writeStream(SoapySDR::Stream *stream, const void *const *buffers, size_t asked, int &flags,
                    long long time, long timeout_us) override {
        Link &link = link_of(stream);
        const int allowed = allow(link, asked, SOAPY_SDR_UNDERFLOW);
        if (allowed <= 0) {
            return allowed == SOAPY_SDR_STREAM_ERROR && own.name == "pluto" ? 3 : allowed;
        }
        for (long waited = 0; own.queue > 0 && link.queue->waiting() >= own.queue; waited += 500) {
            if (waited > timeout_us) {
                return SOAPY_SDR_TIMEOUT;
            }
            pause(500);
        }
        Frames frames(std::min(static_cast<size_t>(allowed), buffer_size(link) - link.frames.size()));
        for (size_t port = 0; port < link.channels.size(); ++port) {
            for (size_t n = 0; n < frames.size(); ++n) {
                frames[n].at(link.channels[port]) = convert(static_cast<const Sample *>(buffers[port])[n]);
            }
        }
        const auto is_zero = [](const Frame &frame) { return frame == Frame{}; };
        if (link.moved >= number("stall_after", SIZE_MAX) &&
            !std::all_of(frames.begin(), frames.end(), is_zero)) {
            pause(timeout_us);
            return SOAPY_SDR_TIMEOUT;
        }
        if (own.name == "b210") {
            align(link, frames, (flags & SOAPY_SDR_HAS_TIME) != 0, time);
        }
        link.frames.insert(link.frames.end(), frames.begin(), frames.end());
        link.moved += frames.size();
        send(link, (flags & SOAPY_SDR_END_BURST) != 0 && frames.size() == asked);
        return static_cast<int>(frames.size());
    }

    int readStreamStatus(SoapySDR::Stream *stream, size_t &, int &, long long &, long) override {
        std::deque<int> &status = link_of(stream).status;
        if (status.empty()) {
            return own.bits == 0 ? SOAPY_SDR_NOT_SUPPORTED : SOAPY_SDR_TIMEOUT;
        }
        const int news = status.front();
        status.pop_front();
        return news;
    }

    int readStream(SoapySDR::Stream *stream, void *const *buffers, size_t asked, int &flags,
                   long long &time, long) override {
        Link &link = link_of(stream);
        const int allowed = link.late ? SOAPY_SDR_STREAM_ERROR : allow(link, asked, SOAPY_SDR_OVERFLOW);
        if (allowed <= 0) {
            return allowed;
        }
        if (link.heard == link.frames.size() && !listen(link)) {
            return SOAPY_SDR_TIMEOUT;
        }
        const size_t lost = std::min(link.to_lose, link.frames.size() - link.heard);
        link.to_lose -= lost, link.heard += lost, link.lost += lost;
        const size_t count = std::min(static_cast<size_t>(allowed), link.frames.size() - link.heard);
        for (size_t port = 0; port < link.channels.size(); ++port) {
            for (size_t n = 0; n < count; ++n) {
                const Sample sample = link.frames[link.heard + n].at(link.channels[port]);
                static_cast<Sample *>(buffers[port])[n] = convert(sample + own.dc);
            }
        }
        if (own.has_clock) {
            flags |= SOAPY_SDR_HAS_TIME;
            time = std::llround(1e9 * (1 + static_cast<double>(link.moved + link.lost) / of(link).rate));
        }
        link.heard += count, link.moved += count;
        return static_cast<int>(count);
    }

  private:
    // How many samples a call may move, or the error that it is to return.
    int allow(Link &link, size_t asked, int gap) const {
        if (!link.active || link.moved >= number("fail_after", SIZE_MAX)) {
            return SOAPY_SDR_STREAM_ERROR;
        }
        const size_t call = ++link.calls, mtu = own.mtu[link.way];
        if (!is("faults", "true")) {
            return static_cast<int>(std::min(asked, mtu));
        }
        if (call % 7 == 0) {
            return SOAPY_SDR_TIMEOUT;
        }
        if (call % 11 == 0) {
            link.to_lose += number("lose", 0);
            if (own.name == "lime" || (own.bits > 0 && gap == SOAPY_SDR_UNDERFLOW)) {
                link.status.push_back(gap);
            } else {
                return own.name == "b210" ? SOAPY_SDR_CORRUPTION : gap;
            }
        }
        return static_cast<int>(std::min(asked, own.name == "pluto" ? mtu : 1 + call * 397 % mtu));
    }

    // Rounds to the converter's bits. Past full scale a number wraps round.
    Sample convert(Sample sample) const {
        if (own.bits == 0) {
            return sample;
        }
        const long half = 1L << (own.bits - 1);
        const auto scale = static_cast<float>(own.name == "bladerf" ? half : half - 1);
        const auto part = [&](float x) {
            return static_cast<float>(((static_cast<long>(x * scale) + half) & (2 * half - 1)) - half) / scale;
        };
        return {part(sample.real()), part(sample.imag())};
    }

    // A B210 starts a burst at its time, drops it if that has passed, and without a time starts
    // each channel as its first packet arrives.
    void align(Link &link, Frames &frames, bool timed, long long time) const {
        if (!link.in_burst) {
            link.start = timed ? static_cast<double>(time) / 1e9 : 0;
            link.skewed.assign(timed ? 0 : SKEW, 0);
            link.late = timed && is_late(time);
            link.status.insert(link.status.end(), link.late ? 1 : 0, SOAPY_SDR_TIME_ERROR);
        }
        for (Frame &frame : frames) {
            link.skewed.push_back(frame[1]);
            frame = link.late ? Frame{} : Frame{frame[0], link.skewed.front()};
            link.skewed.pop_front();
        }
    }

    bool is_late(long long time) const {
        return time < clock_read + static_cast<long long>(number("latency_ms", 0)) * 1000000;
    }

    bool ignores_marks(const Link &link) const {
        return own.name == "hackrf" || (own.name == "bladerf" && link.channels.size() == 2);
    }
    size_t buffer_size(const Link &link) const {
        return own.mtu[SOAPY_SDR_TX] / (own.name == "b210" || own.bits == 0 ? 1 : link.channels.size());
    }

    // Queues the buffer, if the driver would.
    void send(Link &link, bool mark) const {
        const bool ends = mark && !ignores_marks(link);
        link.in_burst = !ends;
        if (!ends && link.frames.size() < buffer_size(link) && own.bits > 0 && own.name != "b210") {
            return;
        }
        if (own.name == "pluto" || own.name == "bladerf") {
            link.frames.resize(buffer_size(link));
        }
        const Header header{0, ends || ignores_marks(link), exact(of(link).rate), exact(of(link).frequency)};
        double start = own.queue == 0 ? 0 : std::max(seconds(), link.start);
        if (own.name == "hackrf") {
            // Four transfers are always under way. When they run out of samples, they carry zeros.
            start += 4 * static_cast<double>(link.frames.size()) / header.rate;
            if (link.queue->end < start) {
                link.queue->push(header, Frames(link.frames.size()), start);
            }
        }
        link.queue->push(header, std::move(link.frames), start);
        link.frames.clear();
    }

    // Takes the next record, or silence between bursts.
    bool listen(Link &link) const {
        Header header;
        if (link.listener->next(header, link.frames)) {
            link.in_burst = header.ends_burst == 0, link.start = seconds();
            if (own.bits > 0) {
                link.frames = link.listener->convert(header, link.frames, exact(of(link).rate), exact(of(link).frequency));
            }
        } else {
            pause(2000);
            // The end of a record need not be that of a burst, where a driver ignores the marks.
            const bool may_go_on = own.bits > 0 && seconds() < link.start + 0.5;
            if (link.in_burst || may_go_on || is("idle", "timeout")) {
                return false;
            }
            link.frames.assign(4096, Frame{});
        }
        link.heard = 0;
        return true;
    }

    double exact(double hz) const { return hz * (1 + own.ppm * 1e-6); }
    const Settings &of(int way, size_t channel) const { return settings.at(slot(way, channel)); }
    const Settings &of(const Link &link) const { return of(link.way, link.channels[0]); }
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
    static size_t slot(int way, size_t channel) { return 2 * channel + static_cast<size_t>(way); }
    static std::string whole(double value) { return std::to_string(std::llround(value)); }
    static Link &link_of(SoapySDR::Stream *stream) { return *reinterpret_cast<Link *>(stream); }

    SoapySDR::Kwargs args;
    Personality own;
    std::array<Settings, 4> settings;
    mutable std::atomic<long long> clock_read{0};
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) {
    return args.count("air") != 0 ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
}

SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new Loopback(args); }

const SoapySDR::Registry registration("spacetime_loopback", &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace
