//! Plans of small synthetic surveys.
