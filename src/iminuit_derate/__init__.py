from ._covariance import Covariance
from ._nightmare.find import find_nightmare
