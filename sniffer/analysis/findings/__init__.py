"""One small rule a file. `sniffer.analysis.diagnosis` lists them, root causes first."""
