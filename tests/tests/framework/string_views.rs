//! The host's quick check of string views from a child, against Arrow's own.

#[path = "../../../host/src/plugin/process/views.rs"]
mod views;

use mortise_spi::arrow_array::StringViewArray;
use mortise_spi::arrow_buffer::Buffer;
use mortise_spi::arrow_data::validate_string_view;
use mortise_test_support::seeded;
use proptest::prelude::*;
use proptest::sample::Index;

fn parts() -> impl Strategy<Value = (Vec<u128>, Vec<Buffer>)> {
    proptest::collection::vec("[a-c]{0,16}|[a\0é🦀]{0,9}", 1..4).prop_map(|texts| {
        let array = StringViewArray::from_iter_values(texts);
        (array.views().to_vec(), array.data_buffers().to_vec())
    })
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn it_agrees_with_arrow_on_any_changed_bit_of_a_view(
        (mut views, buffers) in parts(),
        at: Index,
        bit in prop_oneof![0..128, 0..5, 96..101],
    ) {
        prop_assert!(views::are_valid(&views, &buffers));
        *at.get_mut(&mut views) ^= 1u128 << bit;
        let is_valid = validate_string_view(&views, &buffers).is_ok();
        prop_assert_eq!(views::are_valid(&views, &buffers), is_valid);
    }

    #[test]
    fn it_agrees_with_arrow_on_any_changed_byte_of_text(
        (views, buffers) in parts().prop_filter("all inline", |(_, buffers)| !buffers.is_empty()),
        at: Index,
        byte: u8,
    ) {
        let mut bytes = buffers[0].to_vec();
        *at.get_mut(&mut bytes) = byte;
        let buffers = [Buffer::from(bytes)];
        let is_valid = validate_string_view(&views, &buffers).is_ok();
        prop_assert_eq!(views::are_valid(&views, &buffers), is_valid);
    }
}
