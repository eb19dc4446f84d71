"""The paper's method, and nothing else. With `sampler`, and no other folder, it can run the paper.

In the paper's order:

    priors           Table I
    waveform         section III A: ripple's model, as a function of 11 numbers
    detectors        section III A: H1, L1 and V1, and their response; `clock` turns the Earth
    observation      section III A: the data, and a signal on their grid
    likelihood/      sections III A and III D: the sums over frequency, and the marginalisations
    coordinates      section III B: from the unit cube to parameters
    model            section III B: the slow waveform and the fast projection
    blocks           section III B: which coordinates move together
    catalogue        section IV A: the injections
    configurations   Table II
    run              one run, from an observation to weighted rows; and appendix A
    coverage         section V A: the P-P test

`arithmetic` has the forms of a few operations that a CPU computes quickly. Whatever the rest of the
package varies is an argument: the waveform, the compression, the response and the coordinates.
"""
