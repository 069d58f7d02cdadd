//! Thrift's binary protocol, written apart from the connector's so that they check each other.

use mortise_spi::bytes::Buf;

#[derive(Clone, Debug, PartialEq)]
pub enum V {
    Bool(bool),
    Double(f64),
    Int(i32),
    Long(i64),
    Bytes(Vec<u8>),
    Struct(Vec<(i16, V)>),
    Map(Vec<(V, V)>),
    List(Vec<V>),
}

pub fn text(text: impl AsRef<[u8]>) -> V {
    V::Bytes(text.as_ref().to_vec())
}

pub fn fields(fields: impl IntoIterator<Item = (i16, V)>) -> V {
    V::Struct(fields.into_iter().collect())
}

pub fn list<T>(items: impl IntoIterator<Item = T>, each: impl FnMut(T) -> V) -> V {
    V::List(items.into_iter().map(each).collect())
}

impl V {
    pub fn get(&self, id: i16) -> Option<&V> {
        let V::Struct(fields) = self else { panic!("{self:?} is no struct") };
        fields.iter().find(|field| field.0 == id).map(|field| &field.1)
    }

    pub fn at(&self, path: &[i16]) -> &V {
        path.iter().fold(self, |value, id| value.get(*id).unwrap())
    }

    pub fn items(&self) -> &[V] {
        let V::List(items) = self else { panic!("{self:?} is no list") };
        items
    }

    fn kind(&self) -> u8 {
        match self {
            V::Bool(_) => 2,
            V::Double(_) => 4,
            V::Int(_) => 8,
            V::Long(_) => 10,
            V::Bytes(_) => 11,
            V::Struct(_) => 12,
            V::Map(_) => 13,
            V::List(_) => 15,
        }
    }

    pub fn bytes(&self) -> Vec<u8> {
        let count = |count: usize| (count as i32).to_be_bytes().to_vec();
        match self {
            V::Bool(value) => vec![(*value).into()],
            V::Double(value) => value.to_be_bytes().into(),
            V::Int(value) => value.to_be_bytes().into(),
            V::Long(value) => value.to_be_bytes().into(),
            V::Bytes(bytes) => [count(bytes.len()), bytes.clone()].concat(),
            V::Struct(fields) => {
                let field = |(id, value): &(i16, V)| {
                    [vec![value.kind()], id.to_be_bytes().into(), value.bytes()].concat()
                };
                fields.iter().flat_map(field).chain([0]).collect()
            }
            V::Map(_) => panic!("no reply has a map"),
            V::List(items) => {
                let head = [vec![items.first().map_or(12, V::kind)], count(items.len())].concat();
                head.into_iter().chain(items.iter().flat_map(V::bytes)).collect()
            }
        }
    }

    pub fn read(kind: u8, input: &mut &[u8]) -> V {
        match kind {
            2 => V::Bool(input.get_u8() != 0),
            4 => V::Double(input.get_f64()),
            8 => V::Int(input.get_i32()),
            10 => V::Long(input.get_i64()),
            11 => {
                let length = input.get_u32() as usize;
                text(input.copy_to_bytes(length))
            }
            12 => fields(std::iter::from_fn(|| {
                let kind = Some(input.get_u8()).filter(|kind| *kind != 0)?;
                Some((input.get_i16(), V::read(kind, input)))
            })),
            13 => {
                let (key, value, count) = (input.get_u8(), input.get_u8(), input.get_u32());
                V::Map((0..count).map(|_| (V::read(key, input), V::read(value, input))).collect())
            }
            14 | 15 => {
                let (item, count) = (input.get_u8(), input.get_u32());
                list(0..count, |_| V::read(item, input))
            }
            _ => panic!("{kind} is no type"),
        }
    }
}
