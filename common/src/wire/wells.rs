//! Borehole contacts and logs as messages, and back.

use steinray_proto as proto;

use crate::wells::{Contact, LogSample};
use crate::{Error, Result};

impl From<&Contact> for proto::Contact {
    fn from(&Contact { place: [x, y], depth, error, interface }: &Contact) -> Self {
        Self { x, y, depth, error: error.unwrap_or(0.0), interface: interface.unwrap_or(0) as u32 }
    }
}

impl From<&LogSample> for proto::LogSample {
    fn from(&LogSample { place: [x, y], depth, velocity, error }: &LogSample) -> Self {
        Self { x, y, depth, velocity, error: error.unwrap_or(0.0) }
    }
}

pub(super) fn contacts(messages: Vec<proto::Contact>) -> Result<Vec<Contact>> {
    let contact = |(row, proto::Contact { x, y, depth, error, interface })| {
        check(&format!("contacts[{row}]"), [x, y], depth, error)?;
        let interface = (interface > 0).then_some(interface as usize);
        Ok(Contact { place: [x, y], depth, error: (error > 0.0).then_some(error), interface })
    };
    messages.into_iter().enumerate().map(contact).collect()
}

pub(super) fn logs(messages: Vec<proto::LogSample>) -> Result<Vec<LogSample>> {
    let sample = |(row, proto::LogSample { x, y, depth, velocity, error })| {
        check(&format!("logs[{row}]"), [x, y], depth, error)?;
        if !(velocity.is_finite() && velocity > 0.0) {
            return Err(Error::input(format!("`logs[{row}]` has the velocity {velocity}; give one above 0, in m/s")));
        }
        Ok(LogSample { place: [x, y], depth, velocity, error: (error > 0.0).then_some(error) })
    };
    messages.into_iter().enumerate().map(sample).collect()
}

fn check(name: &str, place: [f64; 2], depth: f64, error: f64) -> Result<()> {
    if place.iter().all(|at| at.is_finite()) && [depth, error].iter().all(|value| (0.0..f64::INFINITY).contains(value))
    {
        return Ok(());
    }
    Err(Error::input(format!("`{name}` needs a finite position, and a depth and an error that are 0 or more")))
}

#[cfg(test)]
mod tests {
    use crate::job::Job;
    use crate::wells::{Contact, LogSample};
    use crate::wire::{Upload, upload};

    #[test]
    fn wells_arrive_as_they_were_sent_unless_a_number_is_impossible() {
        let send = |job: &Job| {
            let mut arriving = Upload::default();
            upload(job, "").into_iter().try_for_each(|part| arriving.add(part))?;
            arriving.finish().map(|(job, _)| job)
        };
        let mut job = Job::default();
        job.files.contacts = vec![
            Contact { place: [3.0, 4.0], depth: 7.5, error: None, interface: None },
            Contact { place: [-3.0, 0.0], depth: 2.0, error: Some(0.1), interface: Some(2) },
        ];
        job.files.logs = vec![LogSample { place: [1.0, 2.0], depth: 0.0, velocity: 400.0, error: Some(20.0) }];
        assert_eq!(send(&job).unwrap().files, job.files);

        job.files.logs[0].velocity = 0.0;
        assert!(send(&job).unwrap_err().to_string().contains("logs[0]"));
        job.files.contacts[1].depth = f64::NAN;
        assert!(send(&job).unwrap_err().to_string().contains("contacts[1]"));
    }
}
