use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::Result;

const CSV: Dialect =
    Dialect { separator: Separator::Character(b','), quoting: Quoting::Strict, padded: false };

fn rules() -> RowRules {
    let names = ["a", "p", "b"].map(String::from).to_vec();
    RowRules { names, p_column: 1, missing_words: vec![], error_words: vec![] }
}

fn texts(column: &TextColumn) -> Vec<String> {
    let text = |ends: &[i64]| column.content[ends[0] as usize..ends[1] as usize].to_owned();
    column.offsets.windows(2).map(text).collect()
}

/// The selected columns of `text`, read in two blocks that meet at `border`.
fn read_in_two(text: &str, border: usize, selection: &Selection) -> Result<Vec<Vec<String>>> {
    let border = (0..=border).rev().find(|&offset| text.is_char_boundary(offset)).unwrap();
    let first = read_block(&text[..border], 1, false, CSV, &rules(), selection)?;
    let rest = &text[first.consumed..];
    let second = read_block(rest, first.next_line, true, CSV, &rules(), selection)?;
    let pairs = first.columns.iter().zip(&second.columns);
    Ok(pairs.map(|(start, end)| [texts(start), texts(end)].concat()).collect())
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\""))
}

proptest! {
    #![proptest_config(Config {
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn cells_survive_any_block_border_and_being_written_back(
        rows in prop::collection::vec(("[aé,\" \r\n]{0,5}", "[aé,\" \r\n]{0,5}"), 0..8),
        line_end in prop::sample::select(vec!["\n", "\r\n", "\r"]),
        border in 0..120_usize,
    ) {
        let line = |(a, b): &(String, String)| format!("{},0.5,{}{line_end}", quoted(a), quoted(b));
        let text: String = rows.iter().map(line).collect();
        let (first_cells, last_cells): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
        let expected = vec![first_cells, last_cells];
        let outer_columns = Selection::Columns(vec![0, 2]);
        prop_assert_eq!(&read_in_two(&text, border, &outer_columns)?, &expected);

        let written = read_in_two(&text, border, &Selection::Line(b','))?[0].join("\n");
        prop_assert_eq!(&read_in_two(&written, 0, &outer_columns)?, &expected);
    }

    #[test]
    fn the_shortcut_for_simple_records_agrees_with_the_full_reader(
        text in "((|a|é |\"\"|\"a\"|[a,\"\r\u{feff}]{1,3}),){2}(a|\"b\"|\")?(\n|\r\n|\r\r\n|\r)?",
        quoting in prop::sample::select(vec![Quoting::Off, Quoting::Strict, Quoting::Lenient]),
        is_last: bool,
    ) {
        let tokenizer = || records::Tokenizer::new(&text, Dialect { quoting, ..CSV }, 1, is_last);
        let mut quick = tokenizer();
        let mut cells = vec![0..0; 3];
        if let Some(simple) = quick.peek_simple(&mut cells) {
            quick.skip_simple(&simple);
            let mut record = Record::default();
            prop_assert!(tokenizer().read(&mut record)?);
            let expected: Vec<&str> = record.cells.iter().map(|cell| &*cell.text).collect();
            let contents: Vec<&str> = cells.into_iter().map(|cell| &text[cell]).collect();
            prop_assert_eq!(contents, expected);
            prop_assert_eq!((simple.has_quotes, false), (record.has_quotes, record.needs_quotes));
            prop_assert_eq!((quick.position, quick.line), (record.end, record.next_line));
        }
    }
}
