//! Checks, field by field, that the host and a Rust plugin agree on each interface's struct.
//!
//! This is an optional interface with `abi_stable`'s version in its id. A release that drops the
//! crate stops asking for it, and no plugin breaks.

use abi_stable::abi_stability::abi_checking::{
    AbiInstability, AbiInstabilityErrors, check_layout_compatibility,
};
use abi_stable::type_layout::TypeLayout;

use super::interfaces::Interface;
use super::object::ForeignObject;
use super::types::MortiseView;
use crate::{Error, Result};

pub(super) const ID: &str = "mortise.layout.abi_stable-0.11";
pub(super) const VERSION: u32 = 1;

#[repr(C)]
struct LayoutTable {
    size: usize,
    /// The `TypeLayout` of an interface's struct, which lives forever, or null if it is unknown.
    layout_of: unsafe extern "C" fn(id: MortiseView, version: u32) -> *const (),
}

pub(super) fn table() -> *const () {
    unsafe extern "C" fn layout_of(id: MortiseView, version: u32) -> *const () {
        // SAFETY: `id` is borrowed for the call.
        let known = Interface::find(unsafe { id.as_slice() }, version);
        known.map_or(std::ptr::null(), |known| std::ptr::from_ref(known.layout()).cast())
    }
    static TABLE: LayoutTable = LayoutTable { size: size_of::<LayoutTable>(), layout_of };
    (&raw const TABLE).cast()
}

/// Checks every interface that both sides know. A plugin that reports no layouts passes.
pub(super) fn check(plugin: &ForeignObject) -> Result<()> {
    let Some(table) = plugin.table((ID, VERSION), size_of::<LayoutTable>())? else {
        return Ok(());
    };
    for interface in Interface::ALL {
        let (id, version) = interface.id();
        // SAFETY: the struct has the size of a `LayoutTable`. Its function gives null or a constant
        // `TypeLayout` of this version of `abi_stable`, in a library that is never unloaded.
        let theirs: Option<&'static TypeLayout> = unsafe {
            let layout_of = (*table.cast::<LayoutTable>()).layout_of;
            layout_of(MortiseView::of(id.as_bytes()), version).cast::<TypeLayout>().as_ref()
        };
        if let Some(Err(errors)) = theirs.map(|t| check_layout_compatibility(interface.layout(), t))
        {
            let difference = first_difference(&errors);
            return Err(Error::internal(format!("the table of {id} {version} {difference}")));
        }
    }
    Ok(())
}

/// Describes the first difference in one line, where `abi_stable` would print a hundred.
fn first_difference(errors: &AbiInstabilityErrors) -> String {
    let all = || errors.errors.iter().flat_map(|error| &error.errs);
    let (what, expected, found) = all()
        .find_map(|difference| match difference {
            AbiInstability::Size(d) => Some(("size", d.expected.to_string(), d.found.to_string())),
            AbiInstability::UnexpectedField(d) => {
                Some(("field", d.expected.name().to_owned(), d.found.name().to_owned()))
            }
            _ => None,
        })
        .unwrap_or_else(|| {
            let name = |layout: &TypeLayout| {
                let (package, version) = layout.package_and_version();
                format!("{} from {package} {version}", layout.name())
            };
            ("another layout,", name(errors.interface), name(errors.implementation))
        });
    format!("has {what} {found} where the host has {expected}")
}
