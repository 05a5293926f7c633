from . import bayes as bayes
from . import dual as dual
from . import errors as errors
from . import r as r
from . import simulate as simulate
from .audit.answers import read_audit as read_audit
from .audit.audit import Audit as Audit
from .audit.identifier import audit_from_id as audit_from_id
from .audit.audit_plan import AuditPlan as AuditPlan
from .audit.plan import plan_audit as plan_audit
from .errors import WcrcError as WcrcError
from .errors import WcrcWarning as WcrcWarning
from .io.lists import Lists as Lists
from .io.lists import read_lists as read_lists
from .linkage.classic import link_classic as link_classic
from .linkage.link import link as link
from .linkage.linkage import Linkage as Linkage
from .linkage.storage import load as load
from .loglinear.fitting import fit as fit
from .loglinear.selection import select as select
from .pipeline import estimate as estimate
from .report import write_report as write_report
from .results import Estimate as Estimate
from .tables.read import read_table as read_table
from .tables.table import CaptureTable as CaptureTable
from .tables.tabulate import tabulate as tabulate

__version__: str
