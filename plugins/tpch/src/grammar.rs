//! dbgen's random sentences, as one-byte word ids.

use tpchgen::distribution::{Distribution, Distributions};
use tpchgen::random::RowRandomInt;

const SEED: i64 = 933_588_178;
const MODULUS: u64 = (1 << 31) - 1;

/// Writes sentences. A word carries the space before it, and punctuation has none.
pub(crate) struct Grammar {
    /// The spelling of each word id.
    pub(crate) words: Vec<String>,
    random: RowRandomInt,
    sentences: Choice<&'static str>,
    noun_phrases: Choice<Vec<Class>>,
    verb_phrases: Choice<Vec<Class>>,
    classes: [Choice<u8>; 7],
    comma: u8,
}

#[derive(Clone, Copy)]
enum Class {
    Adjective,
    Adverb,
    Auxiliary,
    Noun,
    Preposition,
    Terminator,
    Verb,
    Comma,
}

impl Grammar {
    pub(crate) fn new() -> Self {
        let all = Distributions::static_default();
        let mut words = vec![",".to_owned()];
        let spellings = [
            (all.adjectives(), " ", ""),
            (all.adverbs(), " ", ""),
            (all.auxiliaries(), " ", ""),
            (all.nouns(), " ", ""),
            (all.prepositions(), " ", " the"),
            (all.terminators(), "", ""),
            (all.verbs(), " ", ""),
        ];
        let classes = spellings.map(|(class, before, after)| {
            Choice::new(class, |word| {
                words.push(format!("{before}{word}{after}"));
                u8::try_from(words.len() - 1).expect("dbgen has fewer than 256 words")
            })
        });
        Self {
            words,
            random: RowRandomInt::new(SEED, i32::MAX),
            sentences: Choice::new(all.grammar(), |pattern| pattern),
            noun_phrases: Choice::new(all.noun_phrase(), phrase_pattern),
            verb_phrases: Choice::new(all.verb_phrase(), phrase_pattern),
            classes,
            comma: 0,
        }
    }

    pub(crate) fn write_sentence(&mut self, out: &mut Vec<u8>) {
        let Self { random, sentences, noun_phrases, verb_phrases, classes, comma, .. } = self;
        let mut write = |random: &mut RowRandomInt, pattern: &[Class]| {
            for class in pattern {
                out.push(classes.get(*class as usize).map_or(*comma, |ids| *ids.draw(random)));
            }
        };
        for symbol in sentences.draw(random).bytes().step_by(2) {
            if symbol == b'P' {
                write(random, &[Class::Preposition]);
            }
            let pattern: &[Class] = match symbol {
                b'N' | b'P' => noun_phrases.draw(random),
                b'V' => verb_phrases.draw(random),
                _ => &[Class::Terminator],
            };
            write(random, pattern);
        }
    }
}

fn phrase_pattern(pattern: &str) -> Vec<Class> {
    let class = |symbol| match symbol {
        'J' => Some(Class::Adjective),
        'D' => Some(Class::Adverb),
        'X' => Some(Class::Auxiliary),
        'N' => Some(Class::Noun),
        'V' => Some(Class::Verb),
        ',' => Some(Class::Comma),
        _ => None,
    };
    pattern.chars().filter_map(class).collect()
}

/// A weighted choice, with each value repeated as often as its weight says.
struct Choice<T>(Vec<T>);

impl<T: Clone> Choice<T> {
    fn new(distribution: &Distribution, mut convert: impl FnMut(&'static str) -> T) -> Self {
        let mut values = Vec::new();
        for (index, value) in distribution.get_values().iter().enumerate() {
            let weight_so_far = distribution.get_weight(index) as usize;
            values.resize(weight_so_far, convert(value));
        }
        Self(values)
    }

    /// dbgen scales in floating point, which for so few values gives this same index.
    fn draw(&self, random: &mut RowRandomInt) -> &T {
        &self.0[(random.next_rand() as u64 * self.0.len() as u64 / MODULUS) as usize]
    }
}
