namespace FlashDevice.Core;

/// <summary>
/// exp and ln from the basic IEEE operations alone. Math.Exp and Math.Log call the platform's C library,
/// whose last bit varies, and a seed must give the same errors on every machine.
/// </summary>
internal static class ExactMath
{
    private const double Ln2 = 0.6931471805599453;

    public static double Exp(double x)
    {
        var twos = (int)Math.Round(x / Ln2);
        var rest = x - twos * Ln2;
        var sum = 1.0;
        for (var n = 14; n >= 1; n--)
            sum = 1 + sum * (rest / n);
        return Math.ScaleB(sum, twos);
    }

    public static double Ln(double x)
    {
        var twos = Math.ILogB(x);
        var mantissa = Math.ScaleB(x, -twos);
        var ratio = (mantissa - 1) / (mantissa + 1);
        var sum = 0.0;
        for (var n = 33; n >= 1; n -= 2)
            sum = 1.0 / n + sum * (ratio * ratio);
        return twos * Ln2 + 2 * ratio * sum;
    }
}
