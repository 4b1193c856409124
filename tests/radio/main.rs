//! The signal source and sink on the real SoapySDR library, with the radio in `loopback.cpp`.
//!
//! Run with `cargo test --features soapy --test radio`. It needs a C++ compiler.

#![cfg(feature = "soapy")]

mod bench;
mod controls;
mod personalities;
mod processes;
mod streams;
