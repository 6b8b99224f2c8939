"""An observer for runs whose progress no test reads."""


class Unobserved:
    def stepped(self, name, step):
        pass

    def finished(self, report):
        pass

    def tell(self, message):
        print(message)
