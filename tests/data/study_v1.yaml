# A study file of version 1, on simulated runs. It must stay readable.
version: 1
title: Simulated
subjects:
  user1:
    sessions:
      monday: [a1.dat, a2.dat]
      friday: {file: a3.dat, text: HEN}
    set: {AlignChannels: 0}
  user2: [b1.dat, b2.dat]
protocol: [first-session, leave-one-session-out]
methods:
  - toeplitz
  - {method: swlda, name: stepwise, options: {max_features: [5, 10]}}
channels: [Cz, Pz, PO7, Oz]
window: [0ms, 700ms]
rate: 16Hz
bandpass: [0.5, 20]
combinations: true
choose-by: accuracy
inner-folds: 2
tests: [anova]
test-on: auc
seed: 1
