# Wang's classifiers on BCI2000's own sample runs of a cursor task: train on one run, test on the next.
# Each run has only 15 trials, so this shows how to cut trials from states, and ranks nothing.
title: Trials from a cursor task
data: ../../../shared/recordings

subjects:
  eeg1: {sessions: [sensorimotor/eeg1_1.dat, sensorimotor/eeg1_2.dat]}

trials: {label: TargetCode, during: Feedback, start: -1s, stop: 4s}

pipelines:
  band power:
    features:
      band-power: {channels: [C3, C4], band: [10, 12], window: {start: 0.5s, length: 3.5s}, log: true}

  filter-bank CSP:
    methods: {lda: {shrinkage: auto}}
    features:
      filter-bank-csp: {window: {start: 0.5s, length: 3.5s}, shrinkage: 0.1}
