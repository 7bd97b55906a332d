"""The protocols that speak in lines of text: Tianhong (DCON) and TC ASCII."""
