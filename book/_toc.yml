format: jb-book
root: index
parts:
  - caption: Start
    chapters:
      - file: start/first_comparison
      - file: start/rerun
  - caption: Gusó's loss benchmark
    chapters:
      - file: guso/why
      - file: guso/benchmark
      - file: guso/ablations
      - file: guso/waveform_losses
  - caption: Reference
    chapters:
      - file: reference/losses
      - file: reference/models
      - file: reference/metrics
      - file: reference/data
      - file: reference/commands
      - file: reference/speed
      - file: reference/architecture
      - file: reference/bibliography
