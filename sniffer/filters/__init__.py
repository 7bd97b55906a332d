"""Display filters, in the manner of Wireshark. One engine serves -Y and the TUI."""
