//! `plot`: stored sweeps in one figure.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;

use super::Context;
use crate::blocks::registry::FromValue;
use crate::dsp::measure::Theory;
use crate::refuse;
use crate::report::{self, PictureFormat, Scale};
use crate::sweep::{Figure, Rate, Results};

const MAX_FILE_BYTES: u64 = 64 << 20;

#[derive(Args)]
pub struct Plot {
    /// Folders that `sweep --out` has written, or their JSON files
    #[arg(value_name = "DIR", required = true)]
    sweeps: Vec<PathBuf>,
    /// The picture to write: .svg, .pdf or .png
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Replace a different picture of that name
    #[arg(long)]
    force: bool,
    /// An entry of the legend; give one for each folder, or one for each curve
    #[arg(long = "label", value_name = "TEXT", allow_hyphen_values = true)]
    labels: Vec<String>,
    /// The title; it may be empty
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    title: Option<String>,
    /// The ends of the horizontal axis
    #[arg(long, alias = "xlim", value_name = "LOW:HIGH", value_parser = parse_limits)]
    #[arg(allow_hyphen_values = true)]
    x_limits: Option<Range<f64>>,
    /// The lowest and the highest error rate
    #[arg(long, alias = "ylim", value_name = "LOW:HIGH", value_parser = parse_limits)]
    #[arg(allow_hyphen_values = true)]
    y_limits: Option<Range<f64>>,
    /// What to draw
    #[arg(long, value_enum, default_value = "ber")]
    rate: Rate,
    /// Draw against this varied parameter, in place of the level
    #[arg(long, value_name = "NAME")]
    against: Option<String>,
    /// Add a closed form: 16qam for white noise, or qpsk:2x1 for Rayleigh fading from two antennas
    /// to one; may repeat
    #[arg(long = "theory", value_name = "LINK", value_parser = parse_theory, value_delimiter = ',')]
    theories: Vec<(String, Theory)>,
}

fn parse_limits(text: &str) -> Result<Range<f64>, String> {
    let (low, high) = text.split_once([':', ',']).ok_or("write low:high")?;
    let limits = f64::from_value(&low.into())?..f64::from_value(&high.into())?;
    match limits.end - limits.start {
        span if (1e-30..1e30).contains(&span) && span > 1e-6 * limits.end.abs() => Ok(limits),
        _ => Err("the first limit must lie below the second, and both within ±1e29".into()),
    }
}

fn parse_theory(text: &str) -> Result<(String, Theory), String> {
    Ok((text.trim().into(), text.parse().map_err(|error| format!("{error}"))?))
}

fn read(path: &Path) -> Result<Results> {
    let file = if path.is_dir() { path.join(Results::FILES[0]) } else { path.into() };
    let text = match crate::blocks::io::read_text(&file, MAX_FILE_BYTES) {
        Ok(text) => text,
        Err(error) => refuse!("{error:#}; give a folder that `sweep --out` has written"),
    };
    Results::parse(text.as_bytes()).or_else(|reason| refuse!("{} {reason}", file.display()))
}

impl Plot {
    pub fn execute(self, _: &Context) -> Result<()> {
        let format = PictureFormat::of(&self.out)?;
        if self.y_limits.as_ref().is_some_and(|limits| limits.start < 1e-30) {
            refuse!("--y-limits: the axis is logarithmic, so give error rates from 1e-30");
        }
        let sweeps: Vec<_> = self.sweeps.iter().map(|path| read(path)).collect::<Result<_>>()?;
        let figure = Figure {
            sweeps: sweeps.iter().collect(),
            rate: self.rate,
            against: self.against,
            labels: self.labels,
            title: self.title,
            x_range: self.x_limits,
            y_range: self.y_limits,
            theories: self.theories,
        };
        let mut chart = figure.chart()?;
        if chart.x_scale == Scale::Logarithmic
            && chart.x_range.as_ref().is_some_and(|range| range.start <= 0.0)
        {
            chart.x_scale = Scale::Linear;
        }
        let (picture, name) = (format.encode(chart.svg()?)?, self.out.display());
        if !self.force
            && self.out.exists()
            && !std::fs::read(&self.out).is_ok_and(|old| old == picture)
        {
            refuse!("{name} is there already; choose another --out, or pass --force to replace it");
        }
        report::replace_file(&self.out, &picture)?;
        report::log(format!("wrote {name}"));
        Ok(())
    }
}
