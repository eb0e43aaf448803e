"""What people look at: the `/` page, and a job's report and figures."""
