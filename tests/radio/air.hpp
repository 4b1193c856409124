// The air between two loopback radios, which is a file of records.

#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdint>
#include <deque>
#include <fstream>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

using Sample = std::complex<float>;
using Frame = std::array<Sample, 2>;
using Frames = std::vector<Frame>;

// The frames follow it. Rate and frequency are the true ones, with the crystal's error.
struct Header {
    uint32_t count = 0;
    uint32_t ends_burst = 0;
    double rate = 0;
    double frequency = 0;
};

inline double seconds() {
    const auto now = std::chrono::steady_clock::now().time_since_epoch();
    return std::chrono::duration<double>(now).count();
}

inline void pause(long microseconds) {
    std::this_thread::sleep_for(std::chrono::microseconds(microseconds));
}

inline std::streamsize bytes(const Frames &frames) {
    return static_cast<std::streamsize>(frames.size() * sizeof(Frame));
}

// A transmitter's queue. A record reaches the air when its time is over, or never.
class Queue {
  public:
    explicit Queue(const std::string &path)
        : air(path, std::ios::app | std::ios::binary), pump([this] {
              for (; !closed; pause(2000)) {
                  waiting();
              }
          }) {}
    ~Queue() {
        closed = true;
        pump.join();
    }

    // Queues a record to start no sooner than `start`. Without a start it is sent at once.
    void push(Header header, Frames frames, double start) {
        const std::lock_guard<std::mutex> guard(mutex);
        header.count = static_cast<uint32_t>(frames.size());
        end = start > 0 ? std::max(end.load(), start) + header.count / header.rate : 0;
        held += frames.size();
        records.push_back({header, std::move(frames), end});
        send();
    }

    size_t waiting() {
        const std::lock_guard<std::mutex> guard(mutex);
        send();
        return held;
    }

    void discard() {
        const std::lock_guard<std::mutex> guard(mutex);
        send();
        records.clear();
        held = 0;
    }

    // When the last record is over.
    std::atomic<double> end{0};

  private:
    struct Record {
        Header header;
        Frames frames;
        double end = 0;
    };

    void send() {
        for (; !records.empty() && records.front().end <= seconds(); records.pop_front()) {
            const Record &record = records.front();
            air.write(reinterpret_cast<const char *>(&record.header), sizeof(Header));
            air.write(reinterpret_cast<const char *>(record.frames.data()), bytes(record.frames));
            held -= record.frames.size();
        }
        air.flush();
    }

    std::ofstream air;
    std::mutex mutex;
    std::deque<Record> records;
    size_t held = 0;
    std::atomic<bool> closed{false};
    std::thread pump;
};

// Follows the air from its start.
class Listener {
  public:
    explicit Listener(const std::string &path) : air(path, std::ios::binary) {}

    // Takes the next record, if all of it has been written.
    bool next(Header &header, Frames &frames) {
        const auto start = air.tellg();
        Header found;
        air.read(reinterpret_cast<char *>(&found), sizeof found);
        Frames more(air ? found.count : 0);
        if (!air.read(reinterpret_cast<char *>(more.data()), bytes(more))) {
            air.clear();
            air.seekg(start);
            return false;
        }
        header = found;
        frames = std::move(more);
        return true;
    }

    // What a receiver with this true rate and frequency makes of a record: cubic interpolation,
    // and the difference of the carriers.
    Frames convert(const Header &header, const Frames &frames, double rate, double frequency) {
        held.insert(held.end(), frames.begin(), frames.end());
        const auto step = std::polar(1.0, 2 * M_PI * (header.frequency - frequency) / rate);
        const float level = std::abs(header.frequency - frequency) < rate / 2 ? 0.4F : 0.0F;
        Frames heard;
        for (; place + 3 < static_cast<double>(held.size()); place += header.rate / rate) {
            const auto at = static_cast<size_t>(place);
            const auto u = static_cast<float>(place - static_cast<double>(at));
            const float taps[] = {-u * (u - 1) * (u - 2) / 6, (u + 1) * (u - 1) * (u - 2) / 2,
                                  -u * (u + 1) * (u - 2) / 2, u * (u + 1) * (u - 1) / 6};
            Frame frame{};
            for (size_t channel = 0; channel < 2; ++channel) {
                for (size_t k = 0; k < 4; ++k) {
                    frame[channel] += taps[k] * held[at + k][channel];
                }
                frame[channel] *= level * Sample(phasor);
            }
            heard.push_back(frame);
            phasor *= step;
        }
        const auto used = std::min(held.size(), static_cast<size_t>(place));
        held.erase(held.begin(), held.begin() + static_cast<long>(used));
        place -= static_cast<double>(used);
        return heard;
    }

  private:
    std::ifstream air;
    Frames held;
    double place = 0;
    std::complex<double> phasor = 1;
};
