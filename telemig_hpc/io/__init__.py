"""Users' files in and out: waveforms, metadata, tables, models, shots and exports."""
