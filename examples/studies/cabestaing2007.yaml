# Cabestaing et al. 2007, "Classification of evoked potentials by Pearson's correlation in a brain-computer
# interface", AMSE Modelling C 67, 156. Pearson's correlation on 64 or 8 channels, at 240 or 20 Hz.
version: 1
title: Channels and decimation, after Cabestaing et al. 2007
data: ../../../shared/recordings  # or pass --data; docs/papers.md says where the recordings come from
subjects:
  iib:
    sessions:
      - competition2_iib/AAS010R*.mat
      - competition2_iib/AAS011R01.mat
      - {file: competition2_iib/AAS012R03.mat, text: HAM}
protocol: [first-session, previous-session]
methods: pcm
channels:
  64: all
  8: [Fz, Cz, P3, Pz, P4, PO7, Oz, PO8]
window: [0, 800]
decimation: [1, 12]
tests: none  # the paper has none, and there is one subject
