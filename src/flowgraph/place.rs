//! Where something was written, for error messages.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use crate::blocks::registry::BadInput;

/// Longer lines are not quoted in messages.
const LONGEST_QUOTE: usize = 200;

/// The text of a flowgraph.
#[derive(Debug)]
pub struct Source {
    /// The bundled name, or the path as the user gave it.
    pub name: String,
    /// The file, if it is not bundled.
    pub path: Option<PathBuf>,
    pub text: String,
}

#[derive(Debug, Clone)]
pub enum Place {
    /// A byte offset into a flowgraph.
    File(Arc<Source>, usize),
    /// An option, such as `--set m=3`.
    Option(String),
    /// A request to the web server, which may not name a file.
    Request(String),
}

impl PartialEq for Place {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::File(a, at), Self::File(b, other)) => Arc::ptr_eq(a, b) && at == other,
            (Self::Option(a), Self::Option(b)) | (Self::Request(a), Self::Request(b)) => a == b,
            _ => false,
        }
    }
}

impl Place {
    /// Refuses what is written here, quoting its line.
    pub fn refuse(&self, reason: impl fmt::Display) -> anyhow::Error {
        BadInput::new(self.remark(reason)).into()
    }

    /// This place, `reason`, and the line.
    pub fn remark(&self, reason: impl fmt::Display) -> String {
        let line = self.line().filter(|(_, text)| text.len() <= LONGEST_QUOTE);
        let quote = line.map_or(String::new(), |(number, text)| format!("\n{number:>5} | {text}"));
        format!("{self}: {reason}{quote}")
    }

    pub fn is_bundled(&self) -> bool {
        matches!(self, Self::File(source, _) if source.path.is_none())
    }

    fn line(&self) -> Option<(usize, &str)> {
        let Self::File(source, offset) = self else { return None };
        let index = source.text.bytes().take(*offset).filter(|&byte| byte == b'\n').count();
        Some((index + 1, source.text.lines().nth(index).unwrap_or_default()))
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(source, _) => {
                write!(f, "{}:{}", source.name, self.line().map_or(0, |line| line.0))
            }
            Self::Option(text) | Self::Request(text) => text.fmt(f),
        }
    }
}
