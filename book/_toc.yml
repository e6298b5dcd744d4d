format: jb-book
root: index
parts:
  - caption: The short path
    numbered: 1
    chapters:
      - file: basics/masks
      - file: basics/scores
      - file: basics/training
      - file: start/hearing
      - file: listeners/agreement
      - file: guso/why
      - file: mir1k/benchmark
      - file: adversarial_pit/idea
      - file: mixit/idea
      - file: svoice/idea
      - file: ssgan/idea
      - file: which_loss
  - caption: At a glance
    chapters:
      - file: claims
      - file: leaderboard
      - file: guso/curves
  - caption: Try it yourself
    chapters:
      - file: start/install
      - file: start/listen
      - file: start/listening_test
      - file: start/first_comparison
      - file: start/own_loss
      - file: start/own_experiment
      - file: start/own_systems
      - file: start/ratings
      - file: start/rerun
      - file: start/full_size
      - file: basics/exercises
  - caption: "In depth: music"
    chapters:
      - file: guso/benchmark
      - file: guso/stereo
      - file: guso/travel
      - file: guso/architecture
      - file: guso/ablations
      - file: guso/beyond
      - file: guso/learnt
      - file: guso/exercises
  - caption: "In depth: training for the ear"
    chapters:
      - file: listeners/measures
      - file: listeners/finetuned
      - file: listeners/dial
      - file: listeners/dial_events
  - caption: "In depth: Adversarial PIT"
    chapters:
      - file: adversarial_pit/benchmark
      - file: adversarial_pit/finetuned
      - file: adversarial_pit/holes
      - file: adversarial_pit/ablations
  - caption: "In depth: MixIT"
    chapters:
      - file: mixit/benchmark
      - file: mixit/supervision
      - file: mixit/ablations
      - file: mixit/spare_outputs
      - file: mixit/own_recordings
      - file: mixit/exercises
  - caption: "In depth: SVoice"
    chapters:
      - file: svoice/benchmark
      - file: svoice/switches
      - file: svoice/speakers
      - file: svoice/variations
      - file: svoice/music
  - caption: "In depth: SSGAN"
    chapters:
      - file: ssgan/benchmark
      - file: ssgan/vocals
      - file: ssgan/exercises
  - caption: Reference
    chapters:
      - file: reference/glossary
      - file: reference/losses
      - file: reference/adversarial
      - file: reference/mixit
      - file: reference/svoice
      - file: reference/unpaired
      - file: reference/models
      - file: reference/metrics
      - file: reference/verdicts
      - file: reference/data
      - file: reference/commands
      - file: reference/api
        sections:
          - file: reference/api_core
          - file: reference/api_harness
          - file: reference/api_show
      - file: reference/speed
      - file: reference/architecture
      - file: reference/bibliography
