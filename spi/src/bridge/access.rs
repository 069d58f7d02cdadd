use super::{Message, Method, Remote, not_offered};
use crate::{Access, AccessControl, Context, Error, Operation, Result};

pub(super) fn dispatch(
    control: &dyn AccessControl,
    method: Method,
    ctx: &Context,
    request: Message,
) -> Result<Message> {
    if method != Method::Decide {
        return Err(not_offered(method));
    }
    let decide = |access: &Access| {
        Ok(access.operation != Operation::Unknown && control.allows(ctx, access)?)
    };
    Message::of(&request.parse::<Vec<Access>>()?.iter().map(decide).collect::<Result<Vec<_>>>()?)
}

impl Remote {
    /// Asks an access control about several things in one call, and returns an answer for each.
    pub fn decide(&self, ctx: &Context, accesses: &[Access]) -> Result<Vec<bool>> {
        self.ask(Method::Decide, ctx, Message::of(&accesses)?, |reply| {
            let answers: Vec<bool> = reply.parse()?;
            let (given, asked) = (answers.len(), accesses.len());
            let miscounted = || Error::internal(format!("{given} answers to {asked} questions"));
            (given == asked).then_some(answers).ok_or_else(miscounted)
        })
    }
}
