"""Running a pipeline over chunks of input: Sentences or text in, annotated Sentences out."""
