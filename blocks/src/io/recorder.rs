//! Writing samples to files and pipes.

use std::ops::Range;
use std::path::Path;
use std::sync::atomic::AtomicBool;

use anyhow::Result;
use fsdr_spacetime_dsp::Complex32;

use super::SinkOptions;
use super::format::warn_of_clipping;
use super::input::is_stream;
use super::location::{Location, suffixed};
use super::output::{is_occupied, refusal};
use super::recorded_file::RecordedFile;
use super::sigmf::{self, Sidecar};
use super::worker::{CHUNK, Chunk, Endpoint};
use crate::registry::BadInput;

/// With a pipe per antenna, each gets less than it can hold before the next has its turn.
const PIPE_TURN: usize = 1024;

/// Writes all antennas, to one file or to one each.
pub(super) struct Recorder {
    files: Vec<RecordedFile>,
    collection: Option<Sidecar>,
    overwrite: bool,
    comparing: bool,
    bursts: Vec<Range<u64>>,
    samples: u64,
    clipped: usize,
    bytes: Vec<u8>,
}

impl Recorder {
    /// Checks the request, and touches no file.
    pub fn new(locations: &[Location], antennas: usize, options: &SinkOptions) -> Result<Self> {
        let wrong = |reason: String| Err(BadInput::parameter("path", reason).into());
        let (locations, collection) = match locations {
            [Location::Collection(path)] => {
                let member = |antenna| suffixed(&path.with_extension(""), &format!("-{antenna}"));
                ((0..antennas).map(member).map(Location::Recording).collect(), Some(path.clone()))
            }
            _ => (locations.to_vec(), None),
        };
        if locations.len() != 1 && locations.len() != antennas {
            return wrong(format!("{} files are named for {antennas} antenna(s)", locations.len()));
        }
        let (each, mut files) = (antennas / locations.len(), Vec::<RecordedFile>::new());
        for (index, location) in locations.iter().enumerate() {
            if matches!(location, Location::Collection(_)) {
                return wrong("a collection holds all antennas, so name it alone".into());
            }
            let Some(file) =
                RecordedFile::new(location, index * each..(index + 1) * each, options)?
            else {
                continue;
            };
            let place = |file: &RecordedFile| std::path::absolute(&file.path).ok();
            if file.path != Path::new("/dev/null") && files.iter().any(|x| place(x) == place(&file))
            {
                return wrong(format!("{} is named twice", file.path.display()));
            }
            files.push(file);
        }
        let (comparing, bursts, samples, clipped, bytes) = Default::default();
        let (collection, overwrite) = (collection.map(Sidecar::new), options.overwrite);
        Ok(Self { files, collection, overwrite, comparing, bursts, samples, clipped, bytes })
    }

    /// The files of the samples, then those of the metadata.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        let sidecars = self.sidecars().chain(&self.collection).map(Sidecar::path);
        self.files.iter().map(|file| &*file.path).chain(sidecars)
    }

    fn sidecars(&self) -> impl Iterator<Item = &Sidecar> {
        self.files.iter().filter_map(RecordedFile::sidecar)
    }
}

impl Endpoint<Complex32> for Recorder {
    /// The files belong together: if one is there already, none is written, and all must match.
    fn open(&mut self) -> Result<()> {
        let paths: Vec<_> = self.paths().collect();
        let overwrite = self.overwrite || self.files.iter().all(RecordedFile::is_shell);
        let occupied = paths.iter().find(|path| !overwrite && is_occupied(path));
        if let Some(path) = occupied.filter(|_| paths.iter().any(|path| !path.exists())) {
            return Err(refusal(path));
        }
        self.comparing = occupied.is_some();
        self.files.iter_mut().try_for_each(|file| file.open(self.comparing))
    }

    fn transfer(&mut self, chunk: &mut Chunk<Complex32>, _: &AtomicBool) -> Result<()> {
        if self.files.iter().any(RecordedFile::annotates) {
            self.bursts.extend(chunk.bursts.iter().map(|&(index, length)| {
                let start = self.samples + index as u64;
                start..start.saturating_add(length as u64)
            }));
        }
        self.samples += chunk.len() as u64;
        let turn = if self.files.len() > 1 && self.may_stall() { PIPE_TURN } else { CHUNK };
        for start in (0..chunk.len()).step_by(turn) {
            let part = start..chunk.len().min(start + turn);
            for file in &mut self.files {
                let lanes = chunk.lanes[file.antennas.clone()].iter();
                let lanes: Vec<_> = lanes.map(|lane| &lane[part.clone()]).collect();
                self.clipped += file.description.format.encode(&lanes, &mut self.bytes);
                file.write(&self.bytes, part.len())?;
            }
        }
        Ok(())
    }

    fn close(&mut self, complete: bool) -> Result<()> {
        warn_of_clipping(self.clipped);
        let closed = self.files.iter_mut().map(|file| file.close(&self.bursts, complete));
        closed.collect::<Vec<_>>().into_iter().collect::<Result<()>>()?;
        match self.collection.take().filter(|_| complete || !self.comparing) {
            Some(mut index) => index.save(&sigmf::collection_of(self.sidecars())?, self.comparing),
            None => Ok(()),
        }
    }

    fn may_stall(&self) -> bool {
        self.paths().any(is_stream)
    }
}
