"""Beams of growing width on a long code, in about eight minutes: python long_code.py"""

import matplotlib.pyplot as plt
import numpy as np

import spinal

code, channel = spinal.SpinalCode(n=256, k=4, c=6), spinal.AWGN()
snr_db = np.arange(5, 12.1, 0.5)
figure, ax = plt.subplots(figsize=(6.4, 4.6), layout="constrained")

bound = spinal.UpperBound(code, channel, passes=4)
bound.plot(np.linspace(5, 12, 281), ax, color="black", label="Upper bound")
true = spinal.ensemble_fer(code, channel, passes=4, snr_db=snr_db, rtol=0.01, rng=1)
ax.plot(snr_db, true.fer, "k--", label="True ML error rate")
for width, marker in zip((4, 16, 256, 4096), "^svo", strict=True):
    decoder = spinal.BeamDecoder(code, width)
    result = spinal.simulate(code, channel, 4, snr_db, max_errors=1000, decoder=decoder, rng=1)
    result.plot(ax, label=f"Beam, width {width}", marker=marker, mfc="none", ls=":", lw=0.8)
ax.set_title("n = 256, k = 4, c = 6, 4 passes, AWGN", fontsize=10)
figure.savefig("long_code.png", dpi=150)
