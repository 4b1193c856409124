//! The files and radios that a flowgraph may name, when its text may have come from a web page.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::Node;
use crate::blocks::registry::{BadInput, Value};

#[derive(Clone, Default)]
pub struct Access {
    folders: Vec<PathBuf>,
    radios: Vec<String>,
    /// Flowgraph files that may serve as parts, wherever they are.
    pub(super) parts: Vec<PathBuf>,
    /// The type of block and the path of each further source or sink.
    ends: Vec<(String, String)>,
}

pub fn is_radio(path: &str) -> bool {
    path.starts_with("sdr:")
}

impl Access {
    /// Allows all that is in `folders` or below them, and these `radios`.
    pub fn new(folders: &[PathBuf], radios: Vec<String>) -> Result<Self> {
        let real = |folder: &PathBuf| {
            let found = folder.canonicalize().ok().filter(|folder| folder.is_dir());
            found.ok_or_else(|| BadInput::new(format!("{} is not a folder", folder.display())))
        };
        let folders = folders.iter().map(real).collect::<Result<_, _>>()?;
        Ok(Self { folders, radios, ..Self::default() })
    }

    /// Also allows what `nodes` name, to blocks of the same type.
    pub fn allow_ends_of(&mut self, nodes: &[Node]) {
        for node in nodes {
            self.ends.extend(node.paths().map(|path| (node.type_name().into(), path)));
        }
    }

    pub(super) fn check_part(&self, path: &Path) -> Result<(), String> {
        let is_known = path.canonicalize().is_ok_and(|path| self.parts.contains(&path));
        if is_known || self.holds(path) { Ok(()) } else { Err(outside(path)) }
    }

    /// Refuses a block that names a file or a radio which is not allowed. Planning it may open
    /// them.
    pub fn check(&self, node: &Node) -> Result<()> {
        for param in node.path_params() {
            let Some(value) = node.value(param.name).or(param.default) else { continue };
            if !self.ends.contains(&(node.type_name().into(), value.to_string())) {
                self.check_value(value)
                    .map_err(|reason| BadInput::new(node.remark(Some(param.name), reason)))?;
            }
        }
        Ok(())
    }

    fn check_value(&self, value: &Value) -> Result<(), String> {
        if let Value::List(items) = value {
            items.iter().try_for_each(|item| self.check_value(item))?;
        }
        let text = value.to_string();
        if self.radios.contains(&text) {
            return Ok(());
        }
        // A block may take the text as one path, or as a list of them.
        for path in [text.as_str()].into_iter().chain(text.split(',').map(str::trim)) {
            match path {
                "null" => {}
                "-" => return Err("a web page cannot use the server's input or output".into()),
                _ if is_radio(path) => {
                    return Err(format!("this radio runs only with --allow-radio {path}"));
                }
                _ if !self.holds(Path::new(path)) => return Err(outside(Path::new(path))),
                _ => {}
            }
        }
        Ok(())
    }

    /// Whether the file is in an allowed folder, and is no link out of it. Blocks may also open
    /// the files beside it, such as its metadata.
    fn holds(&self, path: &Path) -> bool {
        let is_inside = |path: &Path| {
            path.canonicalize().is_ok_and(|real| self.folders.iter().any(|it| real.starts_with(it)))
        };
        let Some(folder) = path.file_name().and(path.parent()) else { return false };
        is_inside(&Path::new(".").join(folder)) && (!path.is_symlink() || is_inside(path))
    }
}

fn outside(path: &Path) -> String {
    format!("{} is opened only if --allow-folder names a folder that holds it", path.display())
}
