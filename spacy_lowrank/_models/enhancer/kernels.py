"""The arcs of the enhanced graph, by UD's guidelines. Empty nodes are left out."""

from typing import NamedTuple

from spacy_lowrank._kernels.jit import Array, inline, kernel
from spacy_lowrank._models.enhancer.symbols import (
    ACL,
    ADJECTIVE,
    ADPOSITION,
    ADVMOD,
    AS_NMOD,
    AS_OBJ,
    AS_OBL,
    AS_REF,
    AS_ROOT,
    AUX,
    CC,
    CCOMP,
    CLAUSAL,
    CONJ,
    CONTROLLED,
    COP,
    CSUBJ,
    DET,
    EXPL,
    FINITE,
    FIXED,
    FUNCTION_WORD,
    GOESWITH,
    IMPERATIVE,
    LOOSE,
    NSUBJ,
    OBJ,
    OBL,
    ORPHAN,
    PASSIVE,
    PASSIVE_AUX,
    PASSIVE_VOICE,
    PUNCT,
    RELATIVE,
    RELCL,
    ROOT,
    VERB,
    XCOMP,
)
from spacy_lowrank._models.enhancer.tree import (
    ANTECEDENT,
    CHILDREN,
    COORDINATOR,
    FIRST_CHILD,
    FIRST_CONJUNCT,
    FORM,
    HEAD,
    INDIRECT_OBJECT,
    LABEL,
    LEMMA,
    MARKER,
    NEXT_CONJUNCT,
    NEXT_MARKER,
    NEXT_SIBLING,
    NONE,
    OBJECT,
    ORDER,
    PERSON,
    PRONOUN,
    RELATION,
    SUBJECT,
    SUBJECT_ARC,
    SUBJECT_NAME,
    find_markers,
    find_pronouns,
    has_child,
    has_flag,
    is_a,
    link_words,
)

# The columns of an arc. Its NAME is a label's hash, or an index into `symbols.NAMES`. KEY is a hash
# of all that its full label is spelled from: that name and its markers.
DEPENDENT, GOVERNOR, NAME, FIRST_MARKER, KEY = range(5)
N_ARC_COLUMNS = KEY + 1
CYCLE = -1
MAX_CONJUNCTS = 64  # That get an added arc. Two long coordinations would give their product.

_MULTIPLIER = 0x2545F4914F6CDD1D

Naming = tuple[int, int]  # An arc's NAME and FIRST_MARKER.


class Graph(NamedTuple):
    words: Array
    arcs: Array
    size: Array  # One number: of the arcs, also those that `arcs` had no room for.


@kernel
def _add(graph: Graph, dependent: int, governor: int, naming: Naming) -> None:
    words, arcs, size = graph
    arc = size[0]
    size[0] += 1
    if arc >= len(arcs):
        return
    name, marker = naming
    arcs[arc, DEPENDENT] = dependent
    arcs[arc, GOVERNOR] = governor
    arcs[arc, NAME] = name
    arcs[arc, FIRST_MARKER] = marker
    key = (name + 1) * _MULTIPLIER
    while marker != NONE:
        # A lemma corrects "w/" and "d'", but would turn "regarding" into "regard".
        if not has_flag(words, marker, FUNCTION_WORD) or not words[marker, LEMMA]:
            words[marker, LEMMA] = words[marker, FORM]
        key = (key ^ key >> 29) * _MULTIPLIER + words[marker, LEMMA]
        marker = words[marker, NEXT_MARKER]
    arcs[arc, KEY] = key


@kernel
def _share(graph: Graph, dependent: int, governor: int, naming: Naming) -> None:
    """Add an arc to a word, or to its antecedent if it has one, and to the conjuncts of that."""
    words = graph.words
    if words[dependent, ANTECEDENT] != NONE:
        dependent = words[dependent, ANTECEDENT]
    word = dependent
    for _ in range(MAX_CONJUNCTS):
        # In "the man who left, and Mary", Mary stays.
        if word == NONE or dependent < governor < word:
            return
        if word != governor and not is_a(words, word, GOESWITH):
            _add(graph, word, governor, naming)
        word = NONE if is_a(words, dependent, CONJ) else words[word, NEXT_CONJUNCT]


@inline
def _plain(name: int) -> Naming:
    return name, NONE


@inline
def _naming_of(words: Array, word: int) -> Naming:
    """The label of a word's first conjunct, with the word's own marker."""
    return words[words[word, FIRST_CONJUNCT], LABEL], words[word, MARKER]


@inline
def _is_relative_predicate(words: Array, word: int) -> bool:
    """Whether a pronoun heads its clause, as in "chairman, which he still is"."""
    return words[word, RELATION] == ACL | RELCL and has_flag(words, word, RELATIVE)


@kernel
def _add_own_arcs(graph: Graph, word: int) -> None:
    """Add the arc of the basic tree or what replaces it, and that of the first conjunct."""
    words = graph.words
    head = words[word, HEAD]
    if head == word:
        if words[word, RELATION]:
            _add(graph, word, word, _plain(AS_ROOT))
    elif is_a(words, word, CONJ):
        _add(graph, word, head, (words[word, LABEL], words[word, COORDINATOR]))
        first = words[word, FIRST_CONJUNCT]
        if words[first, RELATION] and not is_a(
            words, first, ROOT | LOOSE | PUNCT | FIXED | GOESWITH
        ):
            _add(graph, word, words[first, HEAD], _naming_of(words, word))
    elif words[word, ANTECEDENT] != NONE:
        _add(graph, word, words[word, ANTECEDENT], _plain(AS_REF))
        if is_a(words, word, ADVMOD | DET):  # A noun can have neither label.
            _share(graph, word, head, _plain(AS_OBL if is_a(words, word, ADVMOD) else AS_NMOD))
        else:
            _share(graph, word, head, _naming_of(words, word))
    elif _is_relative_predicate(words, word):
        _add(graph, word, head, _plain(AS_REF))
    elif is_a(words, word, NSUBJ | CSUBJ) and _is_relative_predicate(words, head):
        _add(graph, word, words[head, HEAD], _naming_of(words, word))
    elif words[word, RELATION]:
        _add(graph, word, head, _naming_of(words, word))


@inline
def _is_passive(words: Array, word: int) -> bool:
    return has_child(words, word, PASSIVE_AUX) or has_flag(words, word, PASSIVE_VOICE)


@kernel
def _give_subject(graph: Graph, predicate: int, subject: int, name: int) -> None:
    graph.words[predicate, SUBJECT] = subject
    graph.words[predicate, SUBJECT_ARC] = name
    _share(graph, subject, predicate, _plain(name))


@kernel
def _share_object(graph: Graph, word: int, head: int) -> None:
    """As in "buys and sells cars", and in "what she buys and sells"."""
    words = graph.words
    shared = words[head, OBJECT]
    if shared == NONE or not has_flag(words, word, VERB) or _is_passive(words, word):
        return
    if shared > word or (shared < head and not words[word, CHILDREN] & ~(CC | PUNCT)):
        words[word, OBJECT] = shared
        _share(graph, shared, word, _plain(AS_OBJ))


@kernel
def _share_subject(graph: Graph, word: int, head: int) -> None:
    words = graph.words
    name = words[head, SUBJECT_ARC]
    is_predicate = has_flag(words, word, VERB | ADJECTIVE) or has_child(words, word, COP)
    is_predicate |= has_child(words, head, COP) or name & CONTROLLED != 0
    is_command = has_flag(words, word, IMPERATIVE) and not has_flag(words, head, IMPERATIVE)
    person = words[word, PERSON]
    # Where subjects may be left out, only the verb shows that it has another.
    has_other_person = person > 0 and 0 < words[head, PERSON] != person
    if not is_predicate or is_command or has_other_person or has_child(words, word, ORPHAN):
        return
    is_participle = has_flag(words, word, VERB) and not has_flag(words, word, FINITE)
    shares_auxiliary = is_participle and not has_child(words, word, AUX | COP | OBJ)
    if has_child(words, word, PASSIVE_AUX):
        name |= PASSIVE
    elif not (shares_auxiliary or has_flag(words, word, PASSIVE_VOICE)):
        name &= ~PASSIVE
    _give_subject(graph, word, words[head, SUBJECT], name)


@kernel
def _control(graph: Graph, word: int, head: int) -> None:
    """The subject of an `xcomp` is its head's object, or else its head's subject."""
    words = graph.words
    name = CONTROLLED + PASSIVE * has_child(words, word, PASSIVE_AUX)
    if words[head, OBJECT] != NONE:
        _give_subject(graph, word, words[head, OBJECT], name)
    elif words[head, INDIRECT_OBJECT] != NONE:
        _give_subject(graph, word, words[head, INDIRECT_OBJECT], name)
    elif words[head, SUBJECT] != NONE:
        _give_subject(
            graph, word, words[head, SUBJECT], name + (words[head, SUBJECT_ARC] & CLAUSAL)
        )


@kernel
def _find_child(words: Array, head: int, relations: int, flags: int) -> int:
    child = words[head, FIRST_CHILD]
    while child != NONE and not (is_a(words, child, relations) and has_flag(words, child, flags)):
        child = words[child, NEXT_SIBLING]
    return child


@kernel
def _fill_gap(graph: Graph, clause: int, antecedent: int) -> None:
    """Give a relative clause without a pronoun the argument that it lacks: "the book I read"."""
    words = graph.words
    if not has_child(words, clause, NSUBJ | CSUBJ | EXPL):
        _give_subject(graph, clause, antecedent, PASSIVE * _is_passive(words, clause))
        return
    verb = clause
    while not has_child(words, verb, OBJ) and _find_child(words, verb, XCOMP, VERB) != NONE:
        verb = _find_child(words, verb, XCOMP, VERB)
    is_stranded = _find_child(words, verb, OBL, ADPOSITION) != NONE
    is_complete = has_child(words, verb, OBJ | CCOMP | COP) or _is_passive(words, verb)
    if is_stranded or is_complete or not has_flag(words, verb, VERB):
        _share(graph, antecedent, verb, _plain(AS_OBL))
    else:
        words[verb, OBJECT] = antecedent
        _share(graph, antecedent, verb, _plain(AS_OBJ))


@kernel
def _add_arguments(graph: Graph, word: int) -> None:
    """Add the arguments that a word shares with its head, which has got its own by now."""
    words = graph.words
    head = words[word, HEAD]
    if words[word, SUBJECT] != NONE:
        words[word, SUBJECT_ARC] = words[words[word, SUBJECT], SUBJECT_NAME]
    lacks_subject = not has_child(words, word, NSUBJ | CSUBJ | EXPL)
    lacks_pronoun = words[word, PRONOUN] == NONE and not has_flag(words, word, RELATIVE)
    if is_a(words, word, CONJ):
        if words[word, OBJECT] == NONE:
            _share_object(graph, word, head)
        if lacks_subject and words[head, SUBJECT] != NONE:
            _share_subject(graph, word, head)
    elif is_a(words, word, XCOMP) and lacks_subject:
        _control(graph, word, head)
    elif words[word, RELATION] == ACL | RELCL and lacks_pronoun:
        _fill_gap(graph, word, head)


@kernel
def enhance(graph: Graph, relative_words: Array, personal_pronouns: Array) -> int:
    """Fill `graph.arcs`, and return how many rows they need, or CYCLE.

    Of two arcs between the same words, the first is the better.
    """
    words = graph.words
    if not link_words(words):
        return CYCLE
    find_markers(words, relative_words)
    find_pronouns(words, relative_words, personal_pronouns)
    for word in range(len(words)):
        _add_own_arcs(graph, word)
    for place in range(len(words)):
        _add_arguments(graph, words[place, ORDER])
    return graph.size[0]
