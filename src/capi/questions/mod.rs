//! How the Python package reaches [`crate::dataset::conventions`]. It is private to that package.
//!
//! A question is a list of words, and carries all that its answer depends on. Python thus holds no
//! handle, and can send its work to any thread or machine. `_conventions.py` writes what these files read.

mod field;
mod nodes;
mod words;

use std::cell::RefCell;
use std::ffi::c_int;

use super::arguments::{input, result};
use super::status::status;
use crate::dataset::conventions::{Role, Treatment, choose, interpret, meaning_depends_on};
use crate::hdf5::guard::{Outcome, refuse};
use field::Field;
use words::{Answer, Words};

thread_local! {
    static LAST_ANSWER: RefCell<Answer> = RefCell::default();
}

/// Answers a question, which may be about some `values` and what they `decoded` to, in `count` parts.
#[unsafe(no_mangle)]
unsafe extern "C" fn h5z_tucker_python_ask(
    question: *const u8,
    question_size: usize,
    values: *const u8,
    values_size: usize,
    decoded: *const u8,
    decoded_size: usize,
    count: *mut usize,
) -> c_int {
    // SAFETY: the header's rule for pointers.
    status(|| unsafe {
        let question = String::from_utf8_lossy(input("question", question, question_size)?);
        let (values, decoded) =
            (input("values", values, values_size)?, input("decoded", decoded, decoded_size)?);
        let mut answer = Answer::default();
        reply(&mut Words::new(&question), values, decoded, &mut answer)?;
        result("count", count)?.write(answer.parts.len());
        LAST_ANSWER.set(answer);
        Ok(())
    })
}

/// One part of this thread's last answer, which is valid until its next question.
#[unsafe(no_mangle)]
unsafe extern "C" fn h5z_tucker_python_part(number: usize, start: *mut *const u8, size: *mut usize) -> c_int {
    // SAFETY: the header's rule for pointers.
    status(|| unsafe {
        let span = |answer: &Answer| answer.parts.get(number).map(|part| (part.as_ptr(), part.len()));
        let Some(span) = LAST_ANSWER.with_borrow(span) else { return refuse("the answer has no such part") };
        result("start", start)?.write(span.0);
        result("size", size)?.write(span.1);
        Ok(())
    })
}

fn reply(words: &mut Words, values: &[u8], decoded: &[u8], answer: &mut Answer) -> Outcome<()> {
    match words.text()? {
        "context" => meaning_depends_on(words.text()?).for_each(|path| answer.say(path)),
        "choose" => treatments(words, answer)?,
        "meaning" => Field::read(words)?.meaning(answer),
        "count" => Field::read(words)?.count(words, values, answer)?,
        "plan" => Field::read(words)?.plan(answer),
        "strays" => answer.say(Field::read(words)?.strays(values)),
        "demand" => answer.parts.push(Field::read(words)?.demand(words, values)?),
        "encode" => answer.parts.push(Field::read(words)?.encode(words, values)?),
        "look" => Field::read(words)?.look(words, values, decoded, answer)?,
        "warning" => Field::read(words)?.warning(words, answer)?,
        other => return refuse(format!("{other} is no question")),
    }
    Ok(())
}

/// For each node of a file: its treatment, and its role if that is to place or hold other values.
fn treatments(words: &mut Words, answer: &mut Answer) -> Outcome<()> {
    for reading in interpret(&words.list(nodes::node)?) {
        let wishes = nodes::wishes(words)?.0;
        answer.say(match reading.as_ref().map(|reading| choose(reading, &wishes)) {
            Some(Treatment::Lossy(_)) => "lossy",
            Some(Treatment::Lossless(_)) => "lossless",
            Some(Treatment::Plain(_)) | None => "plain",
        });
        let structural = reading.filter(|reading| reading.role >= Role::Index);
        answer.say(structural.map_or(String::new(), |found| format!("{}: {}", found.role.name(), found.why)));
    }
    Ok(())
}
