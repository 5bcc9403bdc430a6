# %% [markdown]
# # Survival on a clinical table
#
# The German Breast Cancer Study Group's trial (Schumacher et al., 1994), which scikit-survival
# ships, followed 686 women for recurrence. The table goes in as it is loaded, categories and
# all. y could also be a frame with `time` and `status` columns.

# %%
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sksurv.datasets import load_gbsg2

import relgam

x, y = load_gbsg2()
cvfit = relgam.cv_rgam(x, y, family="cox", nl_maker="auto", random_state=0)
print(cvfit, cvfit.contrasts("lambda_min"), sep="\n\n")

# %% [markdown]
# The risk is highest for the youngest patients, and climbs with the first positive nodes.
# Hormone therapy lowers it. Mind the rug: where it is thin, a curve rests on little.

# %%
names = {"pnodes": "Positive nodes", "progrec": "Progesterone receptor", "age": "Age"}
names |= {"horTh": "Hormone therapy", "tsize": "Tumour size", "tgrade": "Tumour grade"}
cvfit.plot_effects("lambda_min", which=list(names), names=names, newx=x)
plt.show()

# %% [markdown]
# ## Do the bends help?
#
# Compare the concordance with the lasso's (`gamma=0`) on the same folds.

# %%
both = relgam.cv_rgam(x, y, family="cox", gamma=[0, 0.6], type_measure="C", foldid=cvfit.foldid)
print(both.results[["gamma", "cvm", "cvse", "nzero_feat"]].round(3))

# %% [markdown]
# ## Survival curves
#
# Here is one patient, with three different numbers of positive nodes. `type="risk"` gives her
# hazard relative to the average patient's.

# %%
patients = x.iloc[[0, 0, 0]].assign(pnodes=[1, 5, 15])
labels = ["1 node", "5 nodes", "15 nodes"]
[ax] = cvfit.plot_survival(patients, labels=labels, s="lambda_min")
ax.set(xlabel="Days", ylabel="Free of recurrence")
plt.show()
print(cvfit.predict(patients, "lambda_min", type="risk").round(2))

# %% [markdown]
# `predict_time` gives each curve's median, or `inf` if it never falls so far; with a `horizon`, the
# days free of recurrence that are expected up to there. For intervals, fit the posterior.

# %%
print(cvfit.predict_time(patients, s="lambda_min"))
print(cvfit.predict_time(patients, horizon=1826, s="lambda_min").round())
posterior = relgam.bayes_rgam(x, y, family="cox", random_state=0)
lower, upper = posterior.survival_interval(patients, 1826)
print(np.hstack([posterior.predict_survival(patients, 1826), lower, upper]).round(2))

# %% [markdown]
# ## Keeping the model
#
# The file holds the baseline hazard, but not the patients' rows.

# %%
with tempfile.TemporaryDirectory() as folder:
    cvfit.save(Path(folder, "gbsg2.rgam"))
    loaded = relgam.load(Path(folder, "gbsg2.rgam"))
print(loaded.predict_survival(patients, [365, 1826], s="lambda_min").round(2))

# %% [markdown]
# ## Features that change, strata and ties
#
# In this simulated study a marker is measured at each yearly visit, so a patient has a row for each
# (start, stop] interval. `groups` keeps a patient's rows in one fold, and `strata` gives each
# clinic its own baseline hazard. Times in whole months are heavily tied, which Efron's rule suits.

# %%
rng = np.random.default_rng(0)
visits = pd.DataFrame(
    {"patient": np.repeat(range(800), 5), "start": np.tile(range(0, 60, 12), 800)}
)
visits["clinic"] = np.where(visits.patient % 2, "north", "south")
visits["marker"], visits["noise"] = rng.normal(size=(2, len(visits)))
rate = np.where(visits.clinic == "north", 0.01, 0.02) * np.exp(0.4 * visits.marker**2)
months = np.ceil(rng.exponential(1 / rate))
visits = visits.assign(stop=visits.start + np.minimum(months, 12), status=months <= 12)
visits = visits[visits.groupby("patient").status.cumsum() <= visits.status]  # up to the event

features, outcome = visits[["marker", "noise"]], visits[["start", "stop", "status"]]
design = {"strata": visits.clinic, "groups": visits.patient, "random_state": 0}
cvfit = relgam.cv_rgam(features, outcome, family=relgam.Cox("efron"), nl_maker="auto", **design)
print(cvfit.contrasts("lambda_min", {"marker": (0, -1.5, 1.5)}))  # the truth is 2.46
print(cvfit.predict_survival([[0, 0], [0, 0]], [12, 36], strata=["north", "south"]).round(2))
