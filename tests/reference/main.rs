//! Error rates against independently computed tables. These runs take minutes, so they need
//! `cargo test --release --test reference`.

#[path = "../common/mod.rs"]
mod common;

mod air;
mod burst_alamouti;
mod coded_modulation;
mod concatenated;
mod differential;
mod intervals;
mod l2_cpm;
mod manual;
mod mimo;
mod rare;
mod reproduce;
mod ss_fh_cpm;
mod telemetry;
