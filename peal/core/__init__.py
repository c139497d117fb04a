"""What every layer uses: dates, text, frames, threads and compiling."""
