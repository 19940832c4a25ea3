# The three features with which Wang et al. 2004 won on data set IV, alone and together.
# No test trial is scored. Where the paper leaves a detail open, both readings are tried.
title: Choices for Wang et al. 2004, on training trials alone
data: ../../../shared/recordings
protocol: training-only

subjects:
  IV:
    competition: competition2_iv/sp1s_aa.mat

methods: {lda: {shrinkage: 0}}

pipelines:
  slow potential:
    features:
      readiness-potential: &slow
        window: {start: 44, length: 4}
        activity: [trials, evoked]
        fisher: true

  desynchronisation:
    features:
      desynchronisation: &rhythms
        window: {start: 19, length: 32}
        fisher: true

  decline:
    features:
      mean-amplitude: &decline
        channels: [Fz, F2, FC1, FCz, FC2, FC4, FC6, C1, Cz, C2, C4, C6, CP1, CPz, CP2, CP4, CP6, O1, O2]
        cutoff: 7
        baseline: {start: 1, length: 8}
        window: {start: 41, length: 10}
        subtract: [false, true]
        fisher: true

  all three:
    features: {readiness-potential: *slow, desynchronisation: *rhythms, mean-amplitude: *decline}
