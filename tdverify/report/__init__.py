"""Reports: one data model, written as JSON for programs and as a page for people."""
