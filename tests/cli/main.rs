//! The `spacetime` command, tested from outside. Long runs are in `tests/reference`.

#[path = "../common/mod.rs"]
mod common;

mod air;
mod burst_alamouti;
mod bursts;
mod coded_modulation;
mod commands;
mod concatenated;
mod cpm;
mod differential;
mod faults;
mod foreign;
mod l2_cpm;
mod layers;
mod library;
mod manual;
mod mimo;
mod mixing;
mod multipath;
mod npy;
mod plot;
mod radio_faults;
mod rare;
mod rate;
mod recordings;
mod released;
mod repair;
mod safety;
mod serve;
mod spectrum;
mod ss_fh_cpm;
mod streams;
mod sweep;
mod telemetry;
mod uncoded;
mod waveforms;
mod wirings;
