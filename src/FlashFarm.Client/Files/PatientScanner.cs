using YamlDotNet.Core;
using YamlDotNet.Core.Tokens;

namespace FlashFarm;

/// <summary>
/// Holds each comma until it is consumed. YamlDotNet's parser looks ahead twice after an anchored value in braces,
/// and with its own scanner the second look loses it.
/// </summary>
internal sealed class PatientScanner(string text) : IScanner
{
    private readonly Scanner _scanner = new(new StringReader(text));
    private bool _holding;

    public Mark CurrentPosition => _scanner.CurrentPosition;

    public Token? Current => _scanner.Current;

    public bool MoveNext() => _holding = _scanner.MoveNext();

    public bool MoveNextWithoutConsuming() =>
        _holding = (_holding && Current is FlowEntry) || _scanner.MoveNextWithoutConsuming();

    public void ConsumeCurrent()
    {
        _scanner.ConsumeCurrent();
        _holding = false;
    }
}
