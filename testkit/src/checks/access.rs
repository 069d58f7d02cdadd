use mortise_spi::{Access, Context, ErrorKind, Operation};

use super::{Check, check};
use crate::harness::{Harness, THREADS, at_once, unique_name};
use crate::outcome::{Verdict, ensure, fail};

pub(super) const CHECKS: &[Check] = &[
    check(
        "access.answers",
        answers,
        "An access control answers every question, whatever the names and the user.",
    ),
    check(
        "access.consistency",
        consistency,
        "A question gets the same answer each time, also while other users ask.",
    ),
];

fn questions() -> Vec<Access> {
    use Operation::*;
    let mut questions = Vec::new();
    for name in ["system", "", "a.b", "it's \"é\"\n%", &unique_name()] {
        questions.push(Access::new(List, name));
        questions.extend([List, Create, Drop].map(|it| Access::new(it, name).with_schema(name)));
        let on_names = [List, Select, Insert, Delete, Create, Drop, ShowDefinition];
        let on_names = on_names.into_iter().chain([CallProcedure, CallTableFunction]);
        questions.extend(on_names.map(|it| Access::new(it, name).with_name(name, name)));
    }
    questions
}

fn as_user(harness: &Harness<'_>, number: usize) -> Context {
    let mut session = harness.ctx.session().clone();
    session.user = ["mortise_test", "", "admin", "Zoë O'Neil"][number % 4].to_owned();
    harness.ctx.with_session(session)
}

fn ask(harness: &Harness<'_>, ctx: &Context, questions: &[Access]) -> Verdict<Vec<bool>> {
    let answer = |access| match harness.host.check_access(ctx, access) {
        Ok(()) => Ok(true),
        // The host turns a failure into a denial, and keeps the name of the plugin that failed.
        Err(error) if error.kind() == ErrorKind::PermissionDenied && error.plugin().is_none() => {
            Ok(false)
        }
        Err(error) => fail(format_args!("asked whether a user may {access}: {error}")),
    };
    questions.iter().map(answer).collect()
}

fn answers(harness: &Harness<'_>) -> Verdict {
    (0..THREADS).try_for_each(|user| ask(harness, &as_user(harness, user), &questions()).map(drop))
}

fn consistency(harness: &Harness<'_>) -> Verdict {
    let questions = questions();
    let of_user = |user| ask(harness, &as_user(harness, user), &questions);
    let alone = (0..THREADS).map(of_user).collect::<Verdict<Vec<_>>>()?;
    ensure!(at_once(THREADS, of_user)? == alone, "its answers changed when it was asked again");
    Ok(())
}
