//! Streams to and from NumPy's files. `tests/numpy_package.py` checks them against NumPy itself.

use crate::common::{Scratch, assert_contains, text};

fn array(header: &str, data: &[u8]) -> Vec<u8> {
    [
        b"\x93NUMPY\x01\x00",
        &(header.len() as u16 + 1).to_le_bytes()[..],
        header.as_bytes(),
        b"\n",
        data,
    ]
    .concat()
}

fn header(dtype: &str, fortran: &str, shape: &str) -> String {
    format!("{{'descr': '{dtype}', 'fortran_order': {fortran}, 'shape': {shape}, }}")
}

/// A flowgraph that copies `in.npy` to `out.npy`.
fn copy(scratch: &Scratch, values: &str) {
    let blocks = format!(
        "a = {{ type = 'npy_source', path = 'in.npy'{values} }}\nb = {{ type = 'npy_sink', path = \
         'out.npy' }}"
    );
    scratch.write("copy.toml", format!("format = 1\nconnect = ['a > b']\n[blocks]\n{blocks}"));
}

#[test]
fn every_type_comes_back_as_it_was_written() {
    let taps = [
        ("source", "bits"),
        ("labels", "symbols"),
        ("noise", "samples"),
        ("fading.gains", "gains"),
        ("combiner", "auto"),
        ("rails", "auto"),
        ("metrics", "metrics"),
        ("bits", "llrs"),
    ];
    let mut blocks = "labels = { type = 'bits_to_symbols', m = 4, labels = 'natural' \
                      }\nmapper.type = 'mapper'\nfading = { type = 'rayleigh_fading', rx = 3 \
                      }\ncombiner.type = 'alamouti_combiner'\nrails.type = \
                      'rail_metrics'\nmetrics.type = 'label_metrics'\nbits.type = \
                      'bit_metrics'\nsigns.type = 'llrs_to_bits'"
        .to_owned();
    let mut wires = vec!["fading.gains > combiner.gains".to_owned()];
    for (at, (tap, _)) in taps.iter().enumerate() {
        blocks += &format!("\nfile{at} = {{ type = 'npy_sink', path = '{at}.npy' }}");
        wires.push(format!("{tap} > file{at}"));
    }
    let (scratch, wires) = (Scratch::new(), wires.iter().map(String::as_str).collect::<Vec<_>>());
    scratch.link(
        "w.toml",
        "labels > mapper > fading > noise > combiner > rails > metrics > bits > signs",
        &wires,
        &blocks,
    );
    // The same run may be repeated, and another may not replace its files.
    (0..2).for_each(|_| drop(scratch.run("run w.toml --set bits=60000", 0)));
    scratch.assert_refused("run w.toml --set bits=60000 --seed 2", &["--force"]);
    assert_contains(&text(&scratch.read("2.npy")[..128]), &[&header("<c8", "True", "(3, 30000)")]);
    for (at, (_, item)) in taps.iter().enumerate() {
        let written = scratch.read(&format!("{at}.npy"));
        copy(scratch.write("in.npy", &written), &format!(", item = '{item}'"));
        scratch.run("run copy.toml --force", 0);
        assert!(written.len() > 30_000 && scratch.read("out.npy") == written, "{item}");
    }
}

#[test]
fn other_numbers_and_orders_are_converted() {
    let scratch = Scratch::new();
    let big: Vec<_> = [1_i32, 2, 3, 4, 5, 6].iter().flat_map(|x| x.to_be_bytes()).collect();
    for (fortran, shape, expected) in [
        ("False", "(2, 3)", [1, 4, 2, 5, 3, 6]),
        ("True", "(2, 3)", [1, 2, 3, 4, 5, 6]),
        ("False", "(6,)", [1, 2, 3, 4, 5, 6]),
    ] {
        copy(
            scratch.write("in.npy", array(&header(">i4", fortran, shape), &big)),
            ", item = 'symbols', m = 8",
        );
        scratch.run("run copy.toml --force", 0);
        assert!(scratch.read("out.npy").ends_with(&expected), "{fortran} {shape}");
    }
}

#[test]
fn arrays_that_cannot_be_meant_are_refused() {
    let scratch = Scratch::new();
    for (file, item, reason) in [
        (
            array(&header("|u1", "False", "(3,)"), &[0, 1, 2]),
            "bits",
            "item 2 is 2, not a whole number from 0 to 1",
        ),
        (
            array(&header("|u1", "False", "(3,)"), &[0, 1]),
            "bits",
            "calls for 3 bytes of data, and it has 2",
        ),
        (
            array(&header("|u1", "False", "(1,)"), &[0, 1]),
            "bits",
            "calls for 1 bytes of data, and it has 2",
        ),
        (array(&header("<f4", "False", "(1,)"), &[0; 4]), "auto", "set `item`"),
        (array(&header("<c8", "False", "(1,)"), &[0; 8]), "llrs", "cannot be read as LLRs"),
        (array(&header("|u1", "False", "(1, 1, 2)"), &[0; 2]), "bits", "its shape is [1, 1, 2]"),
        (array(&header("|O", "False", "(1,)"), &[0; 8]), "bits", "in.npy"),
        (array(&header("|u1", "False", "(9223372036854775807, 4)"), &[]), "bits", "shape"),
        (array(&"(".repeat(5000), &[]), "bits", "nested too deeply"),
        (b"PK\x03\x04".to_vec(), "bits", "`.npz` archive"),
        (Vec::new(), "bits", "not a `.npy` file"),
    ] {
        copy(scratch.write("in.npy", file), &format!(", item = '{item}'"));
        let log = text(&scratch.run("run copy.toml --force", 2).stderr);
        assert!(log.contains(reason) && !log.contains("panicked"), "{log}");
    }
}
