//! Finds flowgraphs: the bundled ones, and files.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anyhow::Result;
use include_dir::{Dir, include_dir};

use super::place::{Place, Source};
use super::{Access, Document, Node, typography};
use crate::blocks::io::read_text;
use crate::blocks::registry::host::suggestion;
use crate::blocks::registry::{BadInput, Registry};
use crate::mutex::lock;

static BUNDLED: Dir = include_dir!("$CARGO_MANIFEST_DIR/flowgraphs");
static FIRST_RELEASE: Dir = include_dir!("$CARGO_MANIFEST_DIR/released/flowgraphs");
pub const MAX_FILE_BYTES: u64 = 1 << 20;

#[derive(PartialEq, Eq, Hash)]
enum Key {
    Bundled(String),
    File(PathBuf),
}

/// The block types and the flowgraphs that a command can use.
///
/// Each file is read once, so editing it does not change a sweep that is under way.
pub struct Library {
    pub registry: Registry,
    bundle: &'static Dir<'static>,
    documents: Mutex<HashMap<Key, Arc<Document>>>,
    /// Without it, a flowgraph may name any file or radio.
    access: Option<Access>,
    /// A flowgraph that is no file, and goes before any other of its name.
    given: Option<Arc<Document>>,
}

/// The name and the text of each bundled flowgraph. `cpm/cpm.toml` is called `cpm`.
fn bundled(bundle: &'static Dir) -> Vec<(String, &'static str)> {
    let files = bundle.files().chain(bundle.dirs().flat_map(Dir::files));
    let mut all: Vec<_> = (files
        .filter(|file| file.path().extension().is_some_and(|extension| extension == "toml")))
    .map(|file| {
        let path = file.path().with_extension("");
        let mut parts: Vec<_> = path.iter().map(|part| part.to_string_lossy()).collect();
        parts.dedup();
        (parts.join("/"), file.contents_utf8().unwrap_or_default())
    })
    .collect();
    all.sort_by(|a, b| a.0.split('/').cmp(b.0.split('/')));
    all
}

impl Library {
    pub fn new(registry: Registry) -> Self {
        Self { registry, bundle: &BUNDLED, documents: Mutex::default(), access: None, given: None }
    }

    /// The same with one more flowgraph.
    pub fn with(self, given: Arc<Document>) -> Self {
        Self { given: Some(given), ..self }
    }

    /// The same, but it reads each file anew.
    pub fn anew(&self) -> Self {
        Self {
            access: self.access.clone(),
            given: self.given.clone(),
            ..Self::new(self.registry.clone())
        }
    }

    /// As [`Self::anew`], and it opens only the flowgraphs that this one has opened so far, and
    /// what `access` allows.
    pub fn restricted(&self, mut access: Access) -> Self {
        access.parts.extend(self.files().into_iter().map(|(path, _)| path));
        Self { access: Some(access), ..self.anew() }
    }

    fn files(&self) -> Vec<(PathBuf, Arc<Document>)> {
        let file = |(key, document): (&Key, &Arc<Document>)| match key {
            Key::File(path) => Some((path.clone(), document.clone())),
            Key::Bundled(_) => None,
        };
        lock(&self.documents).iter().filter_map(file).collect()
    }

    /// Whether a file that it has read holds another text by now. A pipe cannot be read again.
    pub fn is_outdated(&self) -> bool {
        self.files().iter().filter(|(path, _)| path.is_file()).any(|(path, document)| {
            let text = read_text(path, MAX_FILE_BYTES).map(typography::repair);
            !text.is_ok_and(|text| text == document.source.text)
        })
    }

    pub(super) fn check_access(&self, node: &Node) -> Result<()> {
        self.access.iter().try_for_each(|access| access.check(node))
    }

    /// The same with the flowgraphs that the first release bundled.
    pub fn of_first_release(&self) -> Self {
        Self { bundle: &FIRST_RELEASE, ..Self::new(self.registry.clone()) }
    }

    /// All bundled flowgraphs.
    pub fn bundled(&self) -> Result<Vec<Arc<Document>>> {
        bundled(self.bundle).iter().map(|(name, _)| self.open(name)).collect()
    }

    /// A bundled flowgraph, or else the file at this path.
    pub fn open(&self, name: &str) -> Result<Arc<Document>> {
        if let Some(given) = self.given.as_ref().filter(|given| given.name() == name) {
            return Ok(given.clone());
        }
        self.find(name, Path::new(""), |reason| BadInput::new(reason).into())
    }

    /// As [`Self::open`], for a flowgraph that must be a whole one.
    pub fn runnable(&self, name: &str) -> Result<Arc<Document>> {
        let document = self.open(name)?;
        if document.is_part() {
            let name = document.name();
            crate::refuse!(
                "{name} exports ports, so it cannot run alone; use it as a block: {{ flowgraph = \
                 \"{name}\" }}"
            );
        }
        Ok(document)
    }

    /// The flowgraph that `from` names at `place`; a path is relative to its file.
    pub(super) fn open_from(
        &self,
        name: &str,
        from: &Document,
        place: &Place,
    ) -> Result<Arc<Document>> {
        if matches!(place, Place::Request(_))
            && bundled(self.bundle).iter().all(|known| known.0 != name)
        {
            return Err(place.refuse("this chooses a file; only the command line can do that"));
        }
        let folder = from.source.path.as_deref().and_then(Path::parent).unwrap_or(Path::new(""));
        self.find(name, folder, |reason| place.refuse(reason))
    }

    fn find(
        &self,
        name: &str,
        folder: &Path,
        refuse: impl Fn(String) -> anyhow::Error,
    ) -> Result<Arc<Document>> {
        let all = bundled(self.bundle);
        if let Some((_, text)) = all.iter().find(|(bundled, _)| bundled == name) {
            return self.parsed(Key::Bundled(name.into()), || {
                Ok(Source { name: name.into(), path: None, text: (*text).into() })
            });
        }
        let path = folder.join(name);
        self.access.iter().try_for_each(|access| access.check_part(&path)).map_err(&refuse)?;
        if path.extension().is_none() && !path.exists() {
            let hint = match path.with_extension("toml").is_file() {
                true => format!("did you mean `{name}.toml`?"),
                false => suggestion(name, all.iter().map(|(name, _)| name)),
            };
            return Err(refuse(format!(
                "`{name}` is neither a bundled flowgraph nor a file; {hint}"
            )));
        }
        self.parsed(Key::File(path.canonicalize().unwrap_or(path.clone())), || {
            let text =
                read_text(&path, MAX_FILE_BYTES).map_err(|error| refuse(format!("{error:#}")))?;
            let text = typography::repair(text);
            Ok(Source { name: path.display().to_string(), path: Some(path.clone()), text })
        })
    }

    fn parsed(&self, key: Key, read: impl FnOnce() -> Result<Source>) -> Result<Arc<Document>> {
        let mut documents = lock(&self.documents);
        if let Some(document) = documents.get(&key) {
            return Ok(document.clone());
        }
        let document = Arc::new(Document::parse(read()?)?);
        documents.insert(key, document.clone());
        Ok(document)
    }
}
