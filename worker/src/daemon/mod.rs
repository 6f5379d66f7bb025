//! The daemon that runs tasks for a master.
