format: jb-book
root: index
parts:
  - caption: The basics
    chapters:
      - file: basics/masks
      - file: basics/scores
      - file: basics/training
      - file: guso/why
      - file: basics/exercises
  - caption: What listeners hear
    chapters:
      - file: start/hearing
      - file: listeners/agreement
      - file: listeners/dial
      - file: listeners/dial_events
      - file: start/listening_test
  - caption: Losses for music
    chapters:
      - file: guso/benchmark
      - file: mir1k/benchmark
      - file: guso/stereo
      - file: guso/travel
      - file: guso/pooling
      - file: guso/ablations
      - file: guso/waveform_losses
  - caption: More losses for music
    chapters:
      - file: guso/beyond
      - file: guso/learnt
      - file: guso/unpaired
      - file: guso/architecture
      - file: guso/exercises
  - caption: Everyday sounds, with Adversarial PIT
    chapters:
      - file: adversarial_pit/idea
      - file: adversarial_pit/benchmark
      - file: adversarial_pit/replacement
      - file: adversarial_pit/finetuned
      - file: adversarial_pit/holes
      - file: adversarial_pit/silence
      - file: adversarial_pit/exercises
  - caption: No clean sources, with MixIT
    chapters:
      - file: mixit/idea
      - file: mixit/benchmark
      - file: mixit/supervision
      - file: mixit/ablations
      - file: mixit/spare_outputs
      - file: mixit/speech
      - file: mixit/no_references
      - file: mixit/own_recordings
      - file: mixit/exercises
  - caption: Voices, with SVoice
    chapters:
      - file: svoice/idea
      - file: svoice/benchmark
      - file: svoice/switches
      - file: svoice/larger
      - file: svoice/speakers
      - file: svoice/counting
      - file: svoice/variations
      - file: svoice/music
      - file: svoice/exercises
  - caption: Unpaired solos, with SSGAN
    chapters:
      - file: ssgan/idea
      - file: ssgan/benchmark
      - file: ssgan/vocals
      - file: ssgan/exercises
  - caption: The advice
    chapters:
      - file: which_loss
      - file: leaderboard
      - file: claims
  - caption: Try it yourself
    chapters:
      - file: start/install
      - file: start/listen
      - file: start/first_comparison
      - file: start/own_loss
      - file: start/own_experiment
      - file: start/own_systems
      - file: start/ratings
      - file: start/rerun
      - file: start/full_size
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
