"""A designed short code beside the limits of any code: python short_code.py"""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

import spinal

SYMBOLS = 128
code, channel = spinal.SpinalCode(n=64, k=1, c=1, v=64, constellation=[-1, 1]), spinal.AWGN()
search = {"doubt": 1e-3, "max_width": 16384}
schedule = spinal.design_schedule(
    code, channel, symbols=SYMBOLS, snr_db=3, decoder=spinal.AdaptiveDecoder(code, **search), rng=1
)
code = replace(code, schedule=schedule)
ebn0_db, fine = np.arange(0.5, 3.6, 0.5), np.linspace(0.5, 3.5, 31)
figure, ax = plt.subplots(figsize=(6.4, 4.6), layout="constrained")

limits = spinal.Limits(code, channel, symbols=SYMBOLS)
limits.plot("converse", ax, ebn0_db=fine, color="black", label="Converse: no code lies below")
limits.plot("rcu", ax, ebn0_db=fine, color="black", ls="-.", label="RCU: some code lies below")
run = {"symbols": SYMBOLS, "ebn0_db": ebn0_db, "rng": 1}
true = spinal.ensemble_fer(code, channel, **run)
ax.plot(ebn0_db, true.fer, color="#0072B2", ls="--", label="Spinal code, true ML error rate")
decoder = spinal.AdaptiveDecoder(code, **search)
counted = spinal.simulate(code, channel, decoder=decoder, frames=200_000, max_errors=100, **run)
counted.plot(ax, color="#D55E00", mfc="none", label="Spinal code, adaptive decoder")
ax.set_ylim(1e-6, 1)
ax.set_title("64 bits in 128 BPSK symbols, AWGN", fontsize=10)
figure.savefig("short_code.png", dpi=150)
