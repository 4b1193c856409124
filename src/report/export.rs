//! A chart's SVG as PDF or PNG.

use std::path::Path;

use anyhow::{Context, Result, anyhow};
use resvg::{tiny_skia, usvg};

use crate::refuse;

/// Pixels of a PNG for each of the SVG, which gives 300 per inch over the width of a page.
const PNG_SCALE: f32 = 3.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum PictureFormat {
    Svg,
    Pdf,
    Png,
}

impl PictureFormat {
    /// The one that the name of a file asks for.
    pub fn of(path: &Path) -> Result<Self> {
        match path
            .extension()
            .map(|ending| ending.to_ascii_lowercase())
            .as_deref()
            .and_then(|ending| ending.to_str())
        {
            Some("svg") => Ok(Self::Svg),
            Some("pdf") => Ok(Self::Pdf),
            Some("png") => Ok(Self::Png),
            _ => refuse!("--out {}: the name must end in .svg, .pdf or .png", path.display()),
        }
    }

    /// The bytes of the file. A PDF keeps lines as lines and text as text, with its fonts inside.
    pub fn encode(self, svg: String) -> Result<Vec<u8>> {
        match self {
            Self::Svg => Ok(svg.into_bytes()),
            Self::Pdf => svg2pdf::to_pdf(&laid_out(&svg)?, Default::default(), Default::default())
                .map_err(|error| anyhow!("cannot make the PDF: {error}")),
            Self::Png => {
                let tree = laid_out(&svg)?;
                let size = tree
                    .size()
                    .to_int_size()
                    .scale_by(PNG_SCALE)
                    .context("the chart has no size")?;
                let mut pixels = tiny_skia::Pixmap::new(size.width(), size.height())
                    .context("the chart has no size")?;
                resvg::render(
                    &tree,
                    tiny_skia::Transform::from_scale(PNG_SCALE, PNG_SCALE),
                    &mut pixels.as_mut(),
                );
                Ok(pixels.encode_png()?)
            }
        }
    }
}

/// A built-in font stands in where the machine has neither Helvetica nor Arial.
fn laid_out(svg: &str) -> Result<usvg::Tree> {
    let mut options = usvg::Options::default();
    let fonts = options.fontdb_mut();
    fonts.load_font_data(dejavu::sans::regular().to_vec());
    fonts.load_system_fonts();
    fonts.set_sans_serif_family("DejaVu Sans");
    Ok(usvg::Tree::from_str(svg, &options)?)
}
