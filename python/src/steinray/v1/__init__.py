"""The messages and the stub of `steinray.v1.JobService`, written by generate-stubs.sh."""
