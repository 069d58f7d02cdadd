use std::ffi::c_char;

use mortise_binding::{Options, StartedHost, report_json, with_launcher};

use crate::boundary::{boxed, free, json, output, required, run, to_json};
use crate::error::MortiseError;

/// A validated set of plugins, whose catalogs are open.
pub struct MortiseHost(pub(crate) StartedHost);

/// Reports the installed plugins from their labels. No plugin code runs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_host_list(
    options: *const c_char,
    report: *mut *mut c_char,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (options, report) =
            unsafe { (json::<Options>(options, "options")?, output(report, "report")?) };
        report.write(to_json(&report_json(&options.builder(Ok)?.list()))?);
        Ok(())
    })
}

/// Reports every finding that would keep the host from starting. A refusal is no error here.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_host_validate(
    options: *const c_char,
    report: *mut *mut c_char,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (options, report) =
            unsafe { (json::<Options>(options, "options")?, output(report, "report")?) };
        report.write(to_json(&report_json(&options.builder(with_launcher)?.validate()))?);
        Ok(())
    })
}

/// Validates and loads the plugins. If they are refused, the error has the findings.
///
/// The property `node.role` makes the host a `coordinator`, which plans, or a `worker`, which reads
/// and stores rows. By default it is both.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_host_start(
    options: *const c_char,
    host: *mut *mut MortiseHost,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (options, host) =
            unsafe { (json::<Options>(options, "options")?, output(host, "host")?) };
        host.write(boxed(MortiseHost(StartedHost::start(&options.builder(with_launcher)?)?)));
        Ok(())
    })
}

/// Describes the plugins, the catalogs with their metrics, the session properties and the functions.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_host_describe(
    host: *const MortiseHost,
    description: *mut *mut c_char,
) -> *mut MortiseError {
    run(|| {
        // SAFETY: the caller keeps the header's rules.
        let (host, description) =
            unsafe { (required(host, "host")?, output(description, "description")?) };
        description.write(to_json(&host.0.describe()?)?);
        Ok(())
    })
}

/// Lets go of a host. It closes its catalogs when its last query and stream are gone too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn mortise_host_free(host: *mut MortiseHost) {
    // SAFETY: the caller keeps the header's rules.
    unsafe { free(host) }
}
