"""Rules that convert English Universal Dependencies to the scheme of `en_core_web_sm`.

That scheme is ClearNLP's (Choi and Palmer 2012). `language.py` gives the syntax of the rules, which
apply in order. Labels that start with `_` are temporary.
"""

LISTS = {
    "negation": "not n't n’t nt never",
    "degree": "very so too more most less least as quite pretty rather fairly extremely how much "
    "far highly completely totally absolutely relatively somewhat slightly incredibly super real "
    "enough almost nearly well fully entirely perfectly especially particularly reasonably that",
    "subordinator": "while whilst when if though although because whether unless that so",
    "linking": "be become remain stay seem look sound feel appear get go come turn prove smell "
    "taste grow",
    "naming": "call name consider keep leave elect appoint declare deem dub label title term "
    "entitle rate",
    # Object-control verbs: their object is not just the subject of the clause after it.
    "control": "ask tell persuade convince force urge encourage advise invite order require teach "
    "remind beg instruct compel inspire lead hire pay use",
    "giving": "give offer pay sell lend grant hand award owe",
    "bound": "more less fewer up",
    "date": "january february march april may june july august september october november "
    "december jan. feb. mar. apr. aug. sep. sept. oct. nov. dec. jan feb aug sep sept oct nov dec "
    "a.m. p.m. am pm",
    "emphatic": "all both each myself yourself himself herself itself ourselves themselves",
    "currency": "$ £ € ¥ us$",
    "unit": "% percent point cent pence dollar euro fold",
    # Verbs of change along a scale (Levin 1993, class 45.6), and of having or getting a share.
    "changing": "rise fall increase decrease grow drop climb jump decline improve slip slide surge "
    "plunge soar tumble shrink sink advance expand contract ease widen narrow",
    "holding": "own hold have take get pay reach hit exceed top make lose spend receive keep sell "
    "buy give charge earn represent cover cost need want use add save offer win average",
    "complemented": "ability attempt chance decision desire effort failure intention need "
    "opportunity order permission plan power right willingness authority obligation proposal "
    "offer agreement provision request promise",
}

_IRREGULAR = {
    "be": "am is are was were been being 's 'm 're ’s ’m ’re",
    **{"become": "became", "come": "came", "feel": "felt", "get": "got gotten getting"},
    **{"give": "gave given", "go": "went gone", "grow": "grew grown", "keep": "kept"},
    **{"lead": "led", "leave": "left", "lend": "lent", "let": "letting", "pay": "paid"},
    **{"sell": "sold", "teach": "taught", "tell": "told", "rise": "rose risen", "slide": "slid"},
    **{"fall": "fell fallen", "shrink": "shrank shrunk", "sink": "sank sunk", "hold": "held"},
    **{"have": "has had", "take": "took taken", "make": "made", "lose": "lost", "spend": "spent"},
    **{"buy": "bought", "win": "won winning", "hit": "hitting"},
}
_SHORT_VERBS = ("add", "ask", "beg", "dub", "owe", "own", "top", "use")


def forms_of(lemma: str) -> list[str]:
    """Return the forms that a word of the rules may have, for a Doc without lemmas."""
    if len(lemma) < 4 and lemma not in {*_IRREGULAR, *_SHORT_VERBS}:
        return []
    stems = lemma, lemma.removesuffix("e"), lemma + lemma[-1], lemma[:-1] + "i"
    regular = [f"{lemma}s", *(stem + end for stem in stems for end in ("es", "ed", "ing"))]
    return [*regular * (lemma != "be"), *_IRREGULAR.get(lemma, "").split()]


RULES = """
# Relations that only change their name.
nsubj:pass -> name nsubjpass
csubj:pass -> name csubjpass
aux:pass -> name auxpass
det:predet -> name predet
cc:preconj -> name preconj
compound:prt -> name prt
nmod:poss -> name poss
acl:relcl -> name relcl
nmod:desc -> name compound
nmod:unmarked|nmod:npmod $emphatic -> name appos
obl:unmarked|obl:tmod|obl:npmod|nmod:unmarked|nmod:tmod|nmod:npmod|vocative -> name npadvmod
discourse -> name intj
list -> name appos
goeswith|orphan|reparandum|dislocated|clf -> name dep
advmod $negation -> name neg
mark TO -> name aux
mark 'to PART -> name aux

# A name's last word is its head.
flat NUM -> name nummod
flat !before !head._first -> swap _first
* head._first -> raise
flat|_first -> name compound
amod NNP|NNPS head.PROPN|NOUN -> name compound
compound NOUN|PROPN head.ADJ|VERB next.HYPH -> name npadvmod

# A month is the head of its day and year, and "p.m." of its hour.
npadvmod $date head.NUM|NN|JJ before !head.child.det !head._day -> swap _day
npadvmod $date prev.NUM head.NUM !head._day -> swap _day
nummod child._day head.NOUN|PROPN -> name compound
* head._day -> raise
_day -> name nummod
npadvmod NUM head.$date -> name nummod

# How much something changes is no object: "sales rose 12%".
obj $unit|$currency child.nummod head.$changing !child.nmod -> name npadvmod
obj '%|'percent !child.nmod !child.det !head.$holding -> name npadvmod

# The last number is the head of a range: "4 to 5 million", "up to eight hours".
nmod NUM prev.'to head.NUM head.compound|nummod !before -> swap _lower
case 'to head.child._lower -> name _lower
_lower head.compound head.head.NUM -> raise
_lower -> name quantmod
case 'up next.'to next.next.nummod -> right nummod quantmod
fixed head.quantmod -> raise quantmod
obl prev.child.quantmod !child.case head.VERB !head.child.obj -> name obj

# An amount is the head of its currency sign.
nummod head.$currency !before !head._sign -> swap _sign
* head._sign -> raise
_sign head.child.compound -> name quantmod
_sign -> name nmod
advmod head.NUM head.child.$currency before -> name quantmod

# Fixed expressions get a structure.
fixed head.advmod head.$bound head.head.NUM -> raise quantmod
advmod 'up next.quantmod -> name quantmod
advmod $bound next.quantmod -> name amod
fixed 'order -> name _order
fixed 'course -> name pobj
advmod child.pobj -> name prep
fixed head.mark head.'so|'as !head.next.'to|'of|'opposed -> raise mark
fixed head.'because|'due -> name pcomp
fixed head.case|mark head.'according|'as|'depending|'out|'off|'up !head.next.'well -> raise case
fixed !before !head._first -> swap _first
* head._first -> raise
_first 'such -> name amod
_first 'each|'one -> name det
_first|fixed -> name advmod
case 'at|'after head.'least|'most|'all !head.child.nmod -> name advmod
obl|nmod 'least|'most|'all !child.case -> name advmod

# The clause is the head of a free relative: "what you want".
relcl head.WP !head.child.det !head._wh -> swap _wh
* head._wh before -> raise
obj|obl child._wh !child.case -> name ccomp
nsubj child._wh -> name csubj
_wh head.child.nsubj|nsubjpass -> name obj
_wh -> name nsubj
advcl:relcl head.WRB -> swap advmod
advmod VERB|AUX child.WRB -> name advcl
advcl:relcl -> name advcl

# The copula is the head of its clause, and takes over all that is not the predicate's own.
cop head.child.nsubj:outer|csubj:outer -> name _outer
_outer head.child._outer !head.VERB head.child.nsubj -> left _outer _inner
_inner -> raise cop
cop -> swap _predicate
nsubj|csubj|aux|mark|expl|neg|intj|parataxis head._predicate -> raise
* head._predicate beyond -> raise
punct head._predicate !HYPH -> raise
advmod head._predicate before !$degree !WRB !head.NUM -> raise
advmod|npadvmod head._predicate !before !$degree -> raise
conj head._predicate VERB|AUX -> raise
obl head._predicate !head.ADJ -> raise
advcl head._predicate !head.ADJ -> raise
advcl head._predicate child.mark !child.'than|'as|'for -> raise
ccomp head._predicate !head.ADJ -> raise
_outer -> swap _clause
nsubj:outer|csubj:outer head._clause -> raise
* head._clause beyond -> raise
punct head._clause outermost -> raise
nsubj:outer -> name nsubj
csubj:outer -> name csubj
_clause child.TO !child.nsubj -> name xcomp
_clause -> name ccomp

# "There is a cat", and "it is hard to say".
nsubj head.child.EX head.'be -> name attr
nsubj head.child.EX !before -> name dobj
csubj head.child.expl !before child.TO !child.nsubj -> name xcomp
csubj head.child.expl !before -> name ccomp
expl !EX before head.child.auxpass -> name nsubjpass
expl !EX before -> name nsubj
expl !EX -> name obj

# A preposition is the head of its noun or gerund, and takes over what comes before it.
case POS|PART !before -> name _possessive
mark child._order -> name _in_order
_in_order -> swap _purpose
* head._purpose beyond -> raise
_purpose -> right _order acl
_purpose -> left _order acl
_purpose -> name advcl
_order -> name pobj
advcl child.pobj -> name prep
mark head.VBG !$subordinator !head.child.nsubj|nsubjpass -> name _before_clause
mark head.child.VBG head.child.auxpass !$subordinator !head.child.nsubjpass -> name _before_clause
mark 'about|'of|'on|'with|'in|'at|'by|'from|'without|'into -> name _before_clause
_before_clause !head.pcomp -> swap pcomp
case !before head.before head.head.VERB|AUX|ADJ -> name _stranded
_stranded -> raise
obl before head.child._stranded !child.case -> right _stranded _fronted
_stranded -> name prep
case !head.pobj -> swap pobj
* head.pobj|pcomp beyond -> raise
_before_clause -> name case
case !head._second -> swap _second
* head._second beyond -> raise
conj head.pobj child.case|pobj -> raise
conj head.pcomp child.pcomp -> raise
conj|punct head._second !before -> raise
case|_second -> name prep
_fronted -> name pobj
punct head.pobj|pcomp outermost !before !-RRB-|'' -> raise
pobj VERB|AUX|VBG -> name pcomp
pobj ADV !child.det -> name pcomp
obl:agent child.pobj -> name agent
obl 'to head.$giving -> name dative
obl|nmod|obl:agent|_predicate child.pobj|pcomp -> name prep
obl|nmod|_predicate ADP|VERB child.prep -> name prep
advcl|acl|xcomp|ccomp child.pcomp|pobj !VERB|AUX -> name prep
obl ADP -> name prep
prep 'up|'down next.'from -> name advmod
obl|obl:agent -> name npadvmod
nmod !before -> name npadvmod
_possessive -> name case

# Objects and predicates. An object before a clause with no subject is that clause's subject.
_predicate ADJ|VBN !child.det -> name acomp
_predicate ADV -> name advmod
_predicate ADP -> name prep
_predicate VERB|AUX -> name ccomp
_predicate -> name attr
xcomp !VERB|AUX head.$naming -> name oprd
xcomp !VERB|AUX head.child.nsubjpass -> name oprd
obj !before !head.$control -> right xcomp _subject
iobj head.'allow|'enable|'permit|'cause|'help|'let -> right xcomp _subject
xcomp child._subject -> name ccomp
_subject head.child.auxpass -> name nsubjpass
_subject -> name nsubj
xcomp ADJ head.'seem|'appear -> name oprd
xcomp ADJ head.$linking -> name acomp
xcomp NOUN|PROPN|PRON|NUM head.$linking -> name attr
xcomp !VERB|AUX -> name oprd
iobj head.child.obj|dobj -> name dative
iobj head.child.nsubjpass before -> name dative
obj|iobj -> name dobj
acl child.TO !head.$complemented -> name relcl
acl child.mark !child.TO head.ADJ|ADV -> name ccomp
advcl|ccomp head.ADJ child.TO !child.nsubj -> name xcomp
ccomp child.TO !child.nsubj|nsubjpass -> name xcomp

# Of clauses that are only set side by side, the last is the head.
parataxis !before VERB|AUX child.nsubj|nsubjpass|expl head.VERB|AUX head.ROOT -> name _next
_next child.-LRB- -> name parataxis
_next !head.ccomp -> swap ccomp
punct head.ccomp beyond -> raise
_next -> name ccomp
parataxis !VERB|AUX !head.VERB|AUX -> name appos

# Conjuncts form a chain, and a conjunction or comma belongs to the conjunct before it.
conj -> left conj
cc before head.conj -> raise
punct before outermost !``|-LRB- -> raise
punct before outermost ',|'; -> raise
punct !before outermost !''|-RRB- -> raise
punct head.ccomp head.before ``|''|', outermost -> raise
punct head.ccomp head.before ', outermost -> raise
"""
