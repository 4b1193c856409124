use futuresdr::blocks::VectorSource;

use super::*;
use crate::io::{SymbolSink, SymbolSource};
use crate::items::Symbol;

fn read(path: &Path, m: usize) -> Result<Vec<u8>> {
    let mut fg = Flowgraph::new();
    let (source, sink) = (SymbolSource::new(path, m)?, VectorSink::<Symbol>::new(0));
    connect!(fg, source > sink);
    Ok(Runtime::new().run(fg)?.block(&sink)?.items().iter().map(|symbol| symbol.0).collect())
}

fn write(path: &Path, m: usize, symbols: &[u8], overwrite: bool) -> Result<()> {
    let mut fg = Flowgraph::new();
    let source = VectorSource::<Symbol>::new(symbols.iter().copied().map(Symbol).collect());
    let sink = SymbolSink::new(path, m, overwrite)?;
    connect!(fg, source > sink);
    Runtime::new().run(fg)?;
    Ok(())
}

#[test]
fn symbols_are_read_as_people_save_them() {
    let folder = Folder::new();
    for text in [
        "-3\n1\n3\n-1\n",
        "\u{feff}-3\r\n\r\n 1\r\n+3\r\n\u{2212}1",
        "# from NumPy\n-3.000000000000000000e+00 1.0\t3.\r-1 % last",
        "[-3, 1;\"3\",-1,]",
        "#Name,\n-3,1,,\n,,,\n3 , -1#N",
    ] {
        let wide: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.as_bytes(), &wide] {
            assert_eq!(read(&folder.with("a.txt", bytes), 4).unwrap(), [0, 2, 3, 1], "{text}");
        }
    }
    assert_eq!(read(&folder.with("a.txt", ""), 4).unwrap(), [0_u8; 0]);
}

#[test]
fn a_bad_symbol_is_named_with_its_file_and_line() {
    let folder = Folder::new();
    for word in ["0", "2", "5", "-5", "1.5", "nan", "inf", "one", "1-1"] {
        let path = folder.with("a.txt", format!("1\r\n\r\n{word}\r\n1"));
        assert_fails(read(&path, 4), &format!("a.txt: line 3: `{word}` is not a symbol"));
    }
    for (row, cause) in [
        ("1,,1", "empty"),
        (",1", "empty"),
        ("#DIV/0!,1", "spreadsheet"),
        ("1;#N/A", "spreadsheet"),
    ] {
        let path = folder.with("a.txt", format!("1,1\n{row}\n"));
        ["line 2", cause].iter().for_each(|part| assert_fails(read(&path, 2), part));
    }
    assert_fails(read(&folder.with("a.txt", "1".repeat(100_000)), 2), "line 1");
    assert_fails(read(&folder.path("none.txt"), 2), "none.txt: cannot open");
}

#[test]
fn written_symbols_come_back_and_only_the_same_run_may_repeat() {
    let (folder, symbols) = (Folder::new(), [0, 15, 7, 8, 3].repeat(20_001));
    let path = folder.path("a.txt");
    for _ in 0..2 {
        write(&path, 16, &symbols, false).unwrap();
    }
    assert!(folder.bytes("a.txt").starts_with(b"-15\n15\n-1\n1\n-9\n"));
    for other in [&symbols[..5], &symbols[1..], &symbols.repeat(2)] {
        assert_fails(write(&path, 16, other, false), "--force");
    }
    assert_eq!(read(&path, 16).unwrap(), symbols);
    write(&path, 2, &[1], true).unwrap();
    assert_eq!(folder.bytes("a.txt"), b"1\n");
    assert_fails(write(&path, 2, &[2], true), "outside the alphabet");
}
