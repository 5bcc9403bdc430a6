# %% [markdown]
# # Check a fit, and ship it
#
# How strong is this concrete going to be? We simulate mixes whose cement pays off with age, and
# whose strength varies in proportion to its mean. The first fit knows neither fact.

# %%
import sqlite3

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import relgam

rng = np.random.default_rng(0)
x = pd.DataFrame({"cement": rng.uniform(1, 5, 2000), "days": rng.uniform(1, 60, 2000)})
x["plant"] = rng.choice(["Ayr", "Bath", "St John's"], 2000)
mean = 8 * x.cement * (1 - np.exp(-x.days / 15)) * np.where(x.plant == "Bath", 1.2, 1)
y = rng.gamma(40, mean / 40)
old, new = slice(1500), slice(1500, None)

cvfit = relgam.cv_rgam(x[old], y[old], nfolds=5, random_state=0)
print(cvfit.check(x[old], y[old]))

# %% [markdown]
# `check` returns a DataFrame, with a row for every check that it made. `plot_check` draws what lies
# behind it, and marks each picture that is flagged.

# %%
cvfit.plot_check(x[old], y[old])
plt.show()

# %% [markdown]
# ## Take the advice
#
# Several flags often have one cause, so change the family first. Here effects that multiply are
# the gamma family's own, and the adaptive smoother follows the steep start. We check on rows that
# the fit has not seen, which also tests its calibration.

# %%
cvfit = relgam.cv_rgam(x[old], y[old], family="gamma", nl_maker="auto", nfolds=5, random_state=0)
print(cvfit.check(x[new], y[new]))

# %% [markdown]
# ## Score it where the data live
#
# `to_sql` gives one expression over the table's own columns, to put in any query or view.

# %%
database = sqlite3.connect(":memory:")
x[new].to_sql("mixes", database)
strength = cvfit.to_sql("sqlite", type="response")
scores = pd.read_sql(f"SELECT *, {strength} AS strength FROM mixes LIMIT 3", database)
print(scores.assign(predict=cvfit.predict(x[new][:3], type="response")).round(4))
database.close()

# %% [markdown]
# [Checking a fit](../checking.md) and [SQL](../sql.md) have the rules and the limits.
