"""One small network, written in every format: Genève, Lyon and Paris in a triangle."""

import io
import json

import numpy as np

from sparseroute.topologies import load
from sparseroute.topologies.naming import Names

CAPACITIES = {("Genève", "Lyon"): 2500.5, ("Lyon", "Paris"): 10000, ("Paris", "Genève"): 100}
BOTH_WAYS = CAPACITIES | {(b, a): capacity for (a, b), capacity in CAPACITIES.items()}

GML = """Creator "a test"
graph [
  node [ id 0 label "Gen&#232;ve" Longitude 6.14 Latitude 46.2 ]
  node [ id 1 label "Lyon" Longitude 4.84 Latitude 45.76 ]
  node [ id 2 label "Paris" Longitude 2.35 Latitude 48.86 ]
  edge [ source 0 target 1 LinkSpeedRaw 2500500000.0 LinkLabel "OC-3" ]
  edge [ source 1 target 2 LinkSpeed "10" LinkSpeedUnits "G" ]
  edge [ source 2 target 0 LinkLabel "100 Mbps [leased]" ]
]
"""
GRAPHML = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d0" for="node" attr.name="label"/>
<key id="d1" for="edge" attr.name="LinkSpeedRaw"><default>1e8</default></key>
<graph edgedefault="undirected">
<node id="0"><data key="d0">Genève</data></node>
<node id="1"><data key="d0">Lyon</data></node>
<node id="2"><data key="d0">Paris</data></node>
<edge source="0" target="1"><data key="d1">2500500000</data></edge>
<edge source="1" target="2"><data key="d1">1e10</data></edge>
<edge source="2" target="0"/>
</graph>
</graphml>
"""
SNDLIB = """?SNDlib native format; type: network; version: 1.0
# a comment (with parentheses
META (
  unit = MBITPERSEC
  origin = made up (for a test)
)
NODES (
  Genève ( 6.14 46.2 )
  Lyon ( 4.84 45.76 )
  Paris
)
LINKS (
  L1 ( Genève Lyon ) 2500.5 0 0 0 ()
  L2 ( Lyon Paris ) 0.00 0 0 0 ( 10000 9 622 1 )
  L3 ( Paris Genève ) 100 0 0 0 ( 40000 5 )
)
DEMANDS (
  D1 ( Genève Paris ) 1 300 UNLIMITED
  D2 ( Lyon Paris ) 1 40 1
)
ADMISSIBLE_PATHS (
  D1 ( P1 ( L1 L2 ) P2 ( L3 ) )
)
"""
SNDLIB_XML = """<network xmlns="http://sndlib.zib.de/network">
<meta><unit>MBITPERSEC</unit></meta>
<networkStructure>
<nodes><node id="Genève"/><node id="Lyon"/><node id="Paris"/></nodes>
<links>
<link id="L1"><source>Genève</source><target>Lyon</target>
<preInstalledModule><capacity>2500.5</capacity></preInstalledModule></link>
<link id="L2"><source>Lyon</source><target>Paris</target><additionalModules>
<addModule><capacity>10000</capacity></addModule><addModule><capacity>622</capacity></addModule>
</additionalModules></link>
<link id="L3"><source>Paris</source><target>Genève</target>
<preInstalledModule><capacity>100</capacity></preInstalledModule></link>
</links>
</networkStructure>
<demands>
<demand id="D1"><source>Genève</source><target>Paris</target><demandValue>300</demandValue>
<admissiblePaths>
<admissiblePath id="P1"><linkId>L1</linkId><linkId>L2</linkId></admissiblePath>
<admissiblePath id="P2"><linkId>L3</linkId></admissiblePath>
</admissiblePaths></demand>
<demand id="D2"><source>Lyon</source><target>Paris</target><demandValue>40</demandValue>
<maxPathLength>1</maxPathLength></demand>
</demands>
</network>
"""
REPETITA = """NODES 3
label x y
Genève 6.14 46.2
Lyon 4.84 45.76
Paris 2.35 48.86

EDGES 6
label src dest weight bw delay
e0 0 1 1 2500500 560
e1 1 0 1 2500500 560
e2 1 2 1 10000000 0
e3 2 1 1 10000000 0
e4 2 0 9 100000 2050
e5 0 2 9 100000 2050
"""
REPETITA_DEMANDS = "DEMANDS 2\nlabel src dest bw\nd0 0 2 300000\nd1 1 2 40000\n"
NODE_LINK = json.dumps(
    {
        "directed": False,
        "graph": {"demands": {"0": {"2": 300}, "1": {"2": 40}}},
        "nodes": [{"id": i, "name": name} for i, name in enumerate(["Genève", "Lyon", "Paris"])],
        "edges": [
            {"source": 0, "target": 1, "capacity": "2500.5M", "dist": 112},
            {"source": 1, "target": 2, "capacity": "10G"},
            {"source": 2, "target": 0, "capacity": "100 Mbit/s"},
        ],
    },
    indent=1,
    ensure_ascii=False,
)
CSV = "source,target,capacity (Mbit/s)\nGenève,Lyon,2500.5\nLyon,Paris,10000\nParis,Genève,100\n"
CSV_DEMANDS = "source,target,demand\nGenève,Paris,300\nLyon,Paris,40\n"
DOT = """// a comment {
graph backbone {
  edge [capacity="100 Mbps"];
  g [label="Genève"];
  g -- Lyon [capacity="2500.5M", src_port=1];
  subgraph north { Lyon -- Paris [capacity="10Gbps"] }
  Paris -- g;
}
"""
EDGELIST = """Genève Lyon {'capacity': '2500.5M', 'tags': ['old']}
Lyon Paris {'capacity': '10G'}
Paris Genève {'capacity': '100M', 'weight': np.float64(2.0)}
"""
YED = """<graphml xmlns:y="http://www.yworks.com/xml/graphml">
<key for="node" id="n" yfiles.type="nodegraphics"/>
<key for="edge" id="e" yfiles.type="edgegraphics"/>
<graph edgedefault="directed">
<node id="a"><data key="n"><y:ShapeNode><y:NodeLabel>Paris<y:LabelModel/></y:NodeLabel>
</y:ShapeNode></data></node>
<node id="b"><data key="n"><y:GenericNode><y:Geometry x="90" y="40"/>
<y:NodeLabel>Lyon</y:NodeLabel></y:GenericNode></data></node>
<edge source="a" target="b"><data key="e"><y:ArcEdge><y:EdgeLabel>10 Gbit/s</y:EdgeLabel>
<y:Arrows source="none" target="none"/></y:ArcEdge></data></edge>
</graph></graphml>
"""

NETWORKS = {
    "gml": GML,
    "graphml": GRAPHML,
    "sndlib": SNDLIB,
    "sndlib-xml": SNDLIB_XML,
    "repetita": REPETITA,
    "node-link": NODE_LINK,
    "csv": CSV,
    "dot": DOT,
    "edgelist": EDGELIST,
}


def saved(folder, content, name="network"):
    path = folder / name
    path.unlink(missing_ok=True)  # Overwriting a file makes some file systems wait for the disk.
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def load_text(folder, content, demand_text=None, **options):
    if demand_text is not None:
        options["demands"] = saved(folder, demand_text, "demands")
    return load(saved(folder, content), **options)


def capacities(problem):
    name = Names(problem).node
    return {(name(link.source), name(link.target)): link.capacity for link in problem.links}


def demands(problem):
    name = Names(problem).node
    return {(name(user.source), name(user.target)): user.demand for user in problem.users}


def warned(problem, words):
    return sum(words in warning for warning in problem.warnings) == 1
